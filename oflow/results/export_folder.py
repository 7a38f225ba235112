"""Export tables to a folder, so that it holds the tables of one result and never a mixture.

The folder may hold the user's own files too. A hidden record of what oflow wrote there tells the
two apart, and only a table that is still as oflow wrote it is ever replaced or removed.
"""

import csv
import hashlib
import json
import os
from collections.abc import Collection, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.results.export import Tidy, inert
from oflow.results.output import claim, replace_together

RECORD = ".oflow-export.json"
_LONGEST_HEADER = 1 << 16  # bytes


@frozen
class Leftovers:
    """The file names of the tables that an export found in its folder from another result."""

    removed: list[str]
    kept: list[str]  # because they were edited since, or are inputs of the study


def write_folder(
    folder: Path, tables: Mapping[str, Tidy], source: str, protected: Collection[str] = ()
) -> Leftovers:
    """Write every table as NAME.csv and remove those of any other result, or change nothing.

    `source` is the file of the result. `protected` holds the real paths of files that must stay.
    """
    result_digest, new = _digest(Path(source)), {f"{name}.csv": t for name, t in tables.items()}
    with ExitStack() as claims:
        record_file = claims.enter_context(claim(folder / RECORD))
        outputs = {name: claims.enter_context(claim(folder / name)) for name in new}
        record = _read_record(folder)
        for name, table in new.items():
            _check_replaceable(folder / name, table, record.get(name))

        others = {name: each for name, each in record.items() if name not in new}
        stale = [name for name, each in others.items() if each["result"] != result_digest]
        removed = [
            name
            for name in stale
            if _is_unchanged(folder / name, record[name])
            and not (folder / name).is_symlink()
            and os.path.realpath(folder / name) not in protected
        ]
        record = {name: each for name, each in others.items() if name not in removed}
        for name, output in outputs.items():
            output.write_draft(new[name].write)
            record[name] = {"sha256": _digest(output.draft), "result": result_digest}
        record_file.write_draft(lambda draft: draft.write_text(json.dumps(record, indent=1)))
        replace_together(
            [record_file, *outputs.values()],
            [claims.enter_context(claim(folder / name)) for name in removed],
        )
    return Leftovers(removed, [name for name in stale if name not in removed])


def _check_replaceable(path: Path, table: Tidy, entry: dict[str, str] | None) -> None:
    """Refuse to write a table over a file that holds somebody else's work."""
    if not path.exists():
        return
    if entry is not None and entry["sha256"]:
        if _is_unchanged(path, entry):
            return
        problem = "this table has been edited since oflow wrote it"
    else:
        # With no record, a file that starts with this table's own columns is an earlier export.
        header, own = _header(path), list(map(inert, [*table.labels, *table.columns]))
        shared = min(len(header), len(own))
        if not path.stat().st_size or (
            shared > len(table.labels) and header[:shared] == own[:shared]
        ):
            return
        problem = "oflow did not write this file"
    raise InputError(
        f"{problem}, and the export would replace it",
        "Move or delete it, or choose another folder with -o.",
        file=path,
    )


def _read_record(folder: Path) -> dict[str, dict[str, str]]:
    """Return, for each table's file in the folder, its SHA-256 when written and its result's."""
    try:
        stored = json.loads((folder / RECORD).read_bytes())
        return {
            path.name: {key: str(stored[path.name][key]) for key in ("sha256", "result")}
            for path in sorted(folder.glob("*.csv"))
            if path.name in stored and path.is_file()
        }
    except (OSError, ValueError, TypeError, KeyError):
        return _record_from_column_table(folder)


def _record_from_column_table(folder: Path) -> dict[str, dict[str, str]]:
    """Return a record for a folder that has none, as those from the first release of oflow.

    Its columns.csv lists the tables and was written after them. A newer file may have been
    edited, and gets an empty SHA-256.
    """
    listing, record = folder / "columns.csv", {}
    if _header(listing) != ["table", "column", "units", "description"]:
        return {}
    headers: dict[str, list[str]] = {}
    with suppress(OSError, ValueError, csv.Error):
        with open(listing, encoding="utf-8", newline="") as stream:
            for table, column, *_ in csv.reader(stream):
                headers.setdefault(f"{table}.csv", []).append(column)
        for path in sorted(folder.glob("*.csv")):
            if path == listing or (path.name == "run.csv" and _header(path) == ["key", "value"]):
                record[path.name] = {"sha256": _digest(path), "result": ""}
            elif headers.get(path.name) == _header(path):
                is_as_written = path.stat().st_mtime <= listing.stat().st_mtime
                record[path.name] = {"sha256": _digest(path) if is_as_written else "", "result": ""}
    return record


def _is_unchanged(path: Path, entry: dict[str, str]) -> bool:
    return _digest(path) == entry["sha256"]


def _header(path: Path) -> list[str]:
    """Return the column names of a file whose first line ends as oflow's do, or else none."""
    if path.is_file():
        with suppress(OSError, ValueError, csv.Error), open(path, "rb") as stream:
            line = stream.readline(_LONGEST_HEADER).decode()
            return next(csv.reader([line])) if line.endswith("\r\n") else []
    return []


def _digest(path: Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
