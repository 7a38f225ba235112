"""Zip archives, and the sheets of Excel workbooks, which are zip archives too."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

import numpy as np

from oflow.errors import InputError
from oflow.io.cells import MAX_ROWS, Cells, Chunk, check_size, gather
from oflow.io.text import MAX_BYTES, too_large

_EXCEL_DAY_ZERO = datetime(1899, 12, 31)


def members(data: bytes, file: str) -> list[tuple[str, bytes]] | None:
    """Return the files in a zip archive, or None if it is a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise too_large(file, MAX_BYTES, "unpacks to")
            names = sorted(archive.namelist())
            if "xl/workbook.xml" in names:
                return None
            if "[Content_Types].xml" in names or "mimetype" in names:
                raise InputError(
                    "this kind of Office file is not read", "Save it as .xlsx or CSV.", file=file
                )
            wanted = [name for name in names if not name.endswith("/") and "__MACOSX" not in name]
            return [(name, archive.read(name)) for name in wanted]
    except InputError:
        raise
    except Exception as error:  # each method of compression has errors of its own
        raise _damaged(file, error) from None


def sheets(data: bytes, file: str) -> list[Cells]:
    """Return the visible sheets, with the values that Excel last computed, written as text."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "reading a workbook needs the extra `excel`",
            "Install it (pip install 'oflow[excel]'), or save the sheet as CSV.",
            file=file,
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [
                Cells(*gather(_chunks(sheet, file), file), separator="", sheet=sheet.title)
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            ]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its XML parser raises
        raise _damaged(file, error) from None


def _chunks(sheet: Any, file: str) -> Iterator[Chunk]:
    sheet.reset_dimensions()  # many programs write wrong ones
    rows = islice(sheet.iter_rows(values_only=True), MAX_ROWS + 1)
    first = 1
    while chunk := [list(map(_as_text, row)) for row in islice(rows, 512)]:
        yield chunk, np.arange(first, first + len(chunk))
        first += len(chunk)
        check_size(first - 1, 1, file)


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime) and value.year <= 1900:  # a time of 24:00 or later
        value = value - _EXCEL_DAY_ZERO
    if isinstance(value, time):
        value = datetime.combine(_EXCEL_DAY_ZERO, value) - _EXCEL_DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        rounded = value + timedelta(seconds=0.5)
        return rounded.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return str(value)


def _damaged(file: str, error: Exception) -> InputError:
    return InputError(
        f"the archive or workbook is damaged or locked ({type(error).__name__})",
        "Download or save it again, without a password.",
        file=file,
    )
