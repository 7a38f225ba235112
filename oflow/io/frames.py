"""Write a pandas Series or DataFrame as CSV, so that it meets the same checks as a user's file.

This module never imports pandas itself: whoever holds a frame has done so already.
"""

import csv
import io
import os
import re
import sys
from datetime import date
from numbers import Integral, Real
from typing import Any, Protocol

from oflow.errors import InputError
from oflow.io.cells import check_size
from oflow.io.text import AnyPath, read_bytes


class Frame(Protocol):
    """A pandas Series or DataFrame, described without importing pandas."""

    def to_csv(self) -> Any: ...


Source = AnyPath | Frame


def is_frame(value: object) -> bool:
    """Say whether a value is a pandas Series or DataFrame."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def read_source(source: Source, position: int = 0) -> tuple[str, bytes]:
    """Return the name and the bytes of a file, or of a frame that stands for one.

    `position` tells apart the frames of one list.
    """
    if isinstance(source, str | os.PathLike):
        return str(source), read_bytes(source)
    if not is_frame(source):
        raise InputError(
            f"a value of type {type(source).__name__} is neither a path nor a pandas table",
            "Give the path of a file, a pandas Series or a DataFrame.",
        )
    name = f"<{type(source).__name__}{f' {position + 1}' if position else ''}>"
    return name, frame_to_csv(source, name)


def frame_to_csv(frame: Any, name: str) -> bytes:
    """Return a Series or DataFrame as CSV from which every number is read back exactly.

    The index becomes the first column, unless it merely numbers the rows. Times with a zone keep
    their offset, and the header names the zone. Missing values become empty cells. Line 1 declares
    the separator and line 2 is the header, so the frame's first row is line 3 in messages.
    `name` is what messages call the frame.
    """
    if frame.ndim == 1:
        frame = frame.to_frame("value" if frame.name is None else str(frame.name))
    for axis, part, remedy in (
        (frame.index, "rows", "Turn its levels into columns with reset_index()."),
        (frame.columns, "columns", "Select one level, or give each column a single name."),
    ):
        if axis.nlevels > 1:
            raise InputError(f"the {part} of the table have a MultiIndex", remedy, file=name)
    check_size(len(frame), len(frame.columns) + 1, name)

    index = frame.index.to_timestamp() if hasattr(frame.index, "start_time") else frame.index
    columns = [(str(title), frame.iloc[:, n]) for n, title in enumerate(frame.columns)]
    if index.name is not None or index.dtype.kind not in "iu":
        default = "time" if index.dtype.kind == "M" else "name"
        columns.insert(0, (default if index.name is None else str(index.name), index.to_series()))
    text = io.StringIO()
    text.write("sep=,\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_heading(title, values) for title, values in columns)
    writer.writerows(zip(*(_cells(values) for _, values in columns), strict=True))
    return text.getvalue().encode("utf-8", "replace")


def _heading(title: str, values: Any) -> str:
    zone = getattr(values.dtype, "tz", None)
    key = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo, or else pytz
    return f"{title} ({key})" if key else title


def _cells(values: Any) -> list[str]:
    pairs = zip(values.tolist(), values.isna().tolist(), strict=True)
    return ["" if missing else _cell(value) for value, missing in pairs]


def _cell(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    # The shortest exact form, but never three decimals: 1.234 could be read as a thousand and more.
    text = repr(float(value))
    return text + "0" if re.search(r"\.\d{3}$", text) else text
