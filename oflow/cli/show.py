"""The command `oflow show`, which prints stored results."""

from pathlib import Path
from typing import Any

import click

from oflow.api.results import naming_file, open_result
from oflow.cli import console
from oflow.cli.options import json_option
from oflow.errors import InputError


@click.command()
@click.argument("files", metavar="RUN.h5...", nargs=-1, required=True)
@json_option
def show(files: tuple[str, ...], as_json: bool) -> int:
    """Print a stored result's tables again. Of several files, or a folder, list one line each."""
    from oflow.analyses import kinds

    if len(files) > 1 or Path(files[0]).is_dir():
        return _list([file for name in files for file in _results_in(name)], as_json)
    result = open_result(files[0])
    with naming_file(files[0]):
        if as_json:
            console.print_json({**kinds.summary(result), "output": files[0]})
        else:
            console.show(kinds.blocks(result))
    for warning in result.warnings:
        console.warn(warning)
    return 0


def _results_in(name: str) -> list[str]:
    if not Path(name).is_dir():
        return [name]
    if found := sorted(Path(name).glob("*.h5")):
        return list(map(str, found))
    raise InputError("the folder holds no .h5 file", "Name a result, or their folder.", file=name)


def _list(files: list[str], as_json: bool) -> int:
    """Print a line for each result, carrying on past a bad file, and return the exit code."""
    from oflow.analyses import kinds
    from oflow.results import views

    lines: dict[str, list[dict[str, str]]] = {}
    entries: list[dict[str, Any]] = []
    for file in files:
        try:
            result = open_result(file)
            with naming_file(file):
                entries.append({**kinds.summary(result), "output": file})
                line = {"Day": str(result.attrs["day"]), "Study": str(result.attrs.get("name", ""))}
                line |= {**kinds.headline(result), "Warnings": str(len(result.warnings) or "")}
            lines.setdefault(result.kind, []).append(line)
        except InputError as error:
            console.complain(str(error))
            entries.append({**console.describe(error), "output": file})
    code = InputError.exit_code if any("error" in entry for entry in entries) else 0
    if as_json:
        status = console.STATUSES.get(code, "optimal")
        console.print_json({"status": status, "exit_code": code, "results": entries})
    elif lines:
        console.show(
            views.listing(
                sorted(rows, key=lambda row: (row["Day"], row["Study"])),
                text_columns=2,
                title=kind.capitalize() if len(lines) > 1 else "",
            )
            for kind, rows in lines.items()
        )
    return code
