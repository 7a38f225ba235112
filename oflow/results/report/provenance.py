"""Build the section of a page that says what a result was made from."""

import json
import os

import yaml

from oflow.results.report.page import Folded, Item, Listing, PageSection
from oflow.results.result import Result
from oflow.results.views import TextTable, currency_of, number

_MOST_FILES, _MOST_NOTES, _MOST_LINES = 30, 100, 300
_ALL = "`oflow export` writes them all to run.csv."


def inputs_section(result: Result) -> PageSection:
    return PageSection("Inputs", [_run(result), *_files(result), _notes(result), _study(result)])


def _run(result: Result) -> str:
    attrs = result.attrs
    text = "Solved by oflow"
    if "oflow_version" in attrs:
        text += f" {attrs['oflow_version']}"
    if "created" in attrs:
        text += f" on {str(attrs['created'])[:16].replace('T', ' at ')} UTC"
    if "seconds" in attrs:
        text += f", in {number(float(attrs['seconds']))} s"
    is_priced = any("currency" in each.units for each in result.variables.values())
    money = currency_of(result) or "the currency of the inputs' costs"
    return f"{text}." + f" Money is in {money}." * is_priced


def _files(result: Result) -> list[Item]:
    """List the input files by name alone, unless two share one: folders tell a reader little."""
    names = [os.path.basename(path) for path in result.inputs]
    if len(set(names)) < len(names):
        names = list(result.inputs)
    digests = result.inputs.values()
    rows = [[f"{name}\n{digest}"] for name, digest in zip(names, digests, strict=True)]
    rest = len(rows) - _MOST_FILES
    return [
        TextTable(["File, and its SHA-256"], rows[:_MOST_FILES], text_columns=1) if rows else None,
        f"There are {rest:,} more files. {_ALL}" if rest > 0 else None,
    ]


def _notes(result: Result) -> Folded | None:
    lines = [f"- {' '.join(note.split())}" for note in result.notes[:_MOST_NOTES]]
    if len(result.notes) > _MOST_NOTES:
        lines.append(f"There are {len(result.notes) - _MOST_NOTES:,} more notes. {_ALL}")
    return Folded("How the inputs were understood", ["\n".join(lines)]) if lines else None


def _study(result: Result) -> Folded | None:
    if "study" not in result.attrs:
        return None
    settings = json.loads(str(result.attrs["study"]))
    text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None)
    lines = text.splitlines()
    rest = len(lines) - _MOST_LINES
    more = f"There are {rest:,} more lines. {_ALL}" if rest > 0 else None
    listing = Listing("\n".join(lines[:_MOST_LINES]))
    return Folded("The study, with its defaults written out", [listing, more])
