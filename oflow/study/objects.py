"""A study that is given as Python values, in which objects may stand where files are named.

An object is copied when the study is loaded: a table as the bytes of a CSV file, and a network as
a Grid. The study then names that copy after its key, as in `<demand.history>`, like a file that
exists only in memory. So it meets the same checks as a file, and is hashed into the result.
"""

import os
import re
from collections.abc import Mapping
from datetime import date, datetime, time
from typing import Any

from oflow.errors import InputError
from oflow.grid.formats.read import grid_from_object, is_network_object
from oflow.grid.grid import Grid
from oflow.io.frames import frame_to_csv, is_frame
from oflow.results.result import Result
from oflow.study.document import MAX_DEPTH, Key

# Under these keys a Series is a table, or else a list by hour, whatever its index. Elsewhere it is
# a table if its index holds times.
_TABLE_KEYS = ("history", "forecast", "file", "table")
_LIST_KEYS = ("load", "prices", "inflow", "generation_weight")
_FIRST_ROW = 3  # the line of its CSV that holds a frame's first row


def plain(value: Any, key: Key, files: dict[str, bytes | Grid]) -> Any:
    """Return a copy of a value in the types that a study file gives. Objects go into `files`."""
    if len(key) > MAX_DEPTH:
        problem = f"values are nested more than the limit of {MAX_DEPTH} deep"
        raise InputError(problem, "Check that the study does not hold itself.", key=key[:2])
    if is_network_object(value):  # before mappings, since a pandapower net is one
        name = _file_name(key, files)
        if key not in (("grid",), ("grid", "case")):
            raise InputError("a network cannot stand here", "Give it as `grid`.", key=key)
        files[name] = grid_from_object(value)
        return name
    if isinstance(value, Mapping):
        return {str(name): plain(each, (*key, str(name)), files) for name, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each, (*key, index), files) for index, each in enumerate(value)]
    if isinstance(value, datetime):  # pandas gives a day as its midnight; NaT equals nothing
        return value.date() if value == value and value.time() == time() else str(value)
    if value is None or isinstance(value, date) or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Result):
        if value.path is None:
            remedy = "Give `output` to the function that makes it."
            raise InputError("this result has no file for a study to name", remedy, key=key)
        return os.path.abspath(value.path)
    if is_frame(value) and _is_table(value, key):
        name = _file_name(key, files)
        files[name] = frame_to_csv(value, name)
        return name
    if is_frame(value) and not value.index.is_monotonic_increasing:
        problem = "the Series stands for a list, but its index is not in order"
        raise InputError(problem, "Sort it with sort_index().", key=key)
    return plain(value.tolist(), key, files) if hasattr(value, "tolist") else value


def as_rows(place: str | None) -> str | None:
    """Return a place in a frame's CSV with its lines turned into the frame's own rows."""

    def row(found: re.Match[str]) -> str:
        position = int(found[1]) - _FIRST_ROW
        return f"iloc[{position}]" if position >= 0 else "the header"

    return place and re.sub(r"^line (\d+)", row, place)


def _is_table(frame: Any, key: Key) -> bool:
    name = next((step for step in reversed(key) if not str(step).isdecimal()), "")
    has_times = hasattr(frame.index, "hour") or key == ("demand",)
    return frame.ndim == 2 or name in _TABLE_KEYS or (has_times and name not in _LIST_KEYS)


def _file_name(key: Key, files: Mapping[str, object]) -> str:
    stem = re.sub(r"[^\w.-]", "_", ".".join(map(str, key)))
    while f"<{stem}>" in files:
        stem += "'"
    return f"<{stem}>"
