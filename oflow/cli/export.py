"""`oflow export`."""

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
    from oflow.results.output import claim

    result = open_result(file)
    found = tables(result)
    for name in wanted:
        if name not in found:
            remedy = f"Its tables are {', '.join(found)}."
            raise InputError(f"the result has no table {name}", remedy, file=file)
    target = Path(output) if output else Path(file).with_name(f"{Path(file).stem}-csv")
    if target.suffix.lower() == ".csv" and not target.is_dir():
        if len(wanted) > 1:
            raise InputError("one file holds one table", "Name a folder with -o.", file=target)
        paths = {
            wanted[0] if wanted else "hourly" if "hourly" in found else next(iter(found)): target
        }
    elif target.exists() and not target.is_dir():
        raise InputError("this is a file", "Name a folder, or a .csv file, with -o.", file=target)
    else:
        paths = {name: target / f"{name}.csv" for name in wanted or found}
    inputs = set(map(os.path.realpath, result.inputs))
    for path in paths.values():
        if os.path.realpath(path) in inputs:
            raise InputError("this is one of the study's inputs", "Choose another -o.", file=path)
    for name, path in paths.items():
        with claim(path) as held:
            held.replace(found[name].write)
    count = f"{len(paths)} table{'s' * (len(paths) > 1)}"
    console.show([f"Wrote {count} to {target}: {', '.join(paths)}."])
