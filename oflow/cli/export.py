"""The command `oflow export`, which writes a stored result as CSV tables."""

import os
from pathlib import Path

import click

from oflow import open_result
from oflow.cli import console
from oflow.cli.options import quiet_option
from oflow.errors import InputError


@click.command()
@click.argument("file", metavar="RUN.h5")
@click.option(
    "-o",
    "--output",
    metavar="PATH",
    help="The folder for the tables; by default RUN-csv. A .csv file takes just one table.",
)
@click.option("--table", "wanted", metavar="NAME", multiple=True, help="Write only this table.")
@quiet_option
def export(file: str, output: str | None, wanted: tuple[str, ...]) -> None:
    """Write a result of any kind as tidy CSV tables."""
    from oflow.results.export import tables
    from oflow.results.export_folder import write_folder
    from oflow.results.output import claim

    result = open_result(file)
    found = tables(result)
    for name in wanted:
        if name not in found:
            remedy = f"Its tables are {', '.join(found)}."
            raise InputError(f"the result has no table {name}", remedy, file=file)
    target = Path(output) if output else Path(file).with_name(f"{Path(file).stem}-csv")
    is_one_file = target.suffix.lower() == ".csv" and not target.is_dir()
    if is_one_file:
        if len(wanted) > 1:
            raise InputError("one file holds one table", "Name a folder with -o.", file=target)
        wanted = wanted or ("hourly" if "hourly" in found else next(iter(found)),)
    elif target.exists() and not target.is_dir():
        raise InputError("this is a file", "Name a folder, or a .csv file, with -o.", file=target)
    chosen = {name: found[name] for name in wanted or found}
    inputs = set(map(os.path.realpath, result.inputs))
    for path in [target] if is_one_file else [target / f"{name}.csv" for name in chosen]:
        if os.path.realpath(path) in inputs:
            raise InputError("this is one of the study's inputs", "Choose another -o.", file=path)

    lines = [
        f"Wrote {len(chosen)} table{'s' * (len(chosen) > 1)} to {target}: {', '.join(chosen)}."
    ]
    if is_one_file:
        with claim(target) as held:
            held.replace(chosen[wanted[0]].write)
    else:
        leftovers = write_folder(target, chosen, file, protected=inputs)
        if leftovers.removed:
            lines.append(f"Removed the tables of another result: {', '.join(leftovers.removed)}.")
        for name in leftovers.kept:
            console.warn(
                f"{target / name} is a table of another result. It was kept, because it has been "
                "edited or is in use."
            )
    console.show(lines)
