"""Reading a grid from a file of any known format, or from PGLib."""

import hashlib
from dataclasses import replace
from pathlib import Path

from oflow.errors import InputError
from oflow.grid.formats import matpower_library, pglib
from oflow.grid.formats.detect import BINARY, FORMATS, format_by_content, format_by_name
from oflow.grid.grid import Grid
from oflow.grid.validate import assume_limits, validate
from oflow.io.text import find_files, read_bytes, read_text, too_large

MAX_BYTES = 256 * 2**20
MAX_LINES = 5_000_000
# How a case of an installed library is written -> the function that finds its file.
_LIBRARIES = {
    pglib.PREFIX: pglib.pglib_file,
    matpower_library.PREFIX: matpower_library.matpower_file,
}


def is_library_case(name: str | Path) -> bool:
    """Return whether a case is written `pglib:NAME` or `matpower:NAME`, and so is not a path."""
    return isinstance(name, str) and name.startswith(tuple(_LIBRARIES))


def case_file(case: str | Path) -> Path:
    """Return the file or folder of a case, which may be that of an installed library."""
    if not is_library_case(case):
        return Path(case)
    return _LIBRARIES[str(case).partition(":")[0] + ":"](str(case))


def read_grid(case: str | Path, format: str | None = None) -> Grid:
    """The case at a path or `pglib:NAME`, ready to use, with its out-of-service elements."""
    grid = assume_limits(read_case(case, format))
    validate(grid)
    return grid


def read_case(case: str | Path, format: str | None = None) -> Grid:
    """The case as its file has it, for a study to edit: limits that it lacks are NaN."""
    if format is not None and format not in FORMATS:
        raise InputError(
            f"{format!r} is not a format of grids",
            f"Choose one of: {', '.join(FORMATS)}.",
            key=("grid", "format"),
        )
    file = case_file(case)
    try:
        if members := _folder_files(file):
            grid, sources = _read_folder(file, members, format)
        else:
            grid, digest = _read_file(file, format or format_by_name(file))
            sources = {str(case): digest}
    except InputError as error:
        error.file = error.file or file
        raise
    return replace(grid, file=str(case), sources=sources)


def _read_file(file: Path, format: str | None) -> tuple[Grid, str]:
    if format in BINARY:
        from oflow.grid.formats.adapter import read_other

        data = read_bytes(file, limit=MAX_BYTES)
        return read_other(data, file, format), hashlib.sha256(data).hexdigest()
    source = read_text(file, limit=MAX_BYTES)
    text = source.text
    if len(text) > MAX_LINES and text.count("\n") > MAX_LINES:
        raise InputError(
            f"the case has more than {MAX_LINES:,} lines",
            "Study a part of the grid, or an equivalent of it.",
        )
    format = format or format_by_content(text)
    kind = FORMATS[format][0] if format else "JSON"
    return _read_text(text, file, format).noting(f"The case is read as {kind}."), source.sha256


def _read_text(text: str, file: Path, format: str | None) -> Grid:
    # Each reader is imported when it is needed, since start-up counts.
    if format == "matpower":
        from oflow.grid.formats.matpower.case import read_matpower

        return read_matpower(text, file)
    if format == "anarede":
        from oflow.grid.formats.anarede.case import read_anarede

        return read_anarede(text, file)
    if format == "psse":
        from oflow.grid.formats.psse.case import read_psse

        return read_psse(text, file)
    from oflow.grid.formats.adapter import read_other

    return read_other(text.encode(), file if format else file.with_suffix(".json"), format)


def _folder_files(folder: Path) -> list[str]:
    """The files of a PyPSA or a CGMES case, if this is the folder of one."""
    if find_files("buses.csv", folder):
        return find_files("*.csv", folder)
    return find_files("*.xml", folder) if find_files("*EQ*.xml", folder) else []


def _read_folder(
    folder: Path, members: list[str], format: str | None
) -> tuple[Grid, dict[str, str]]:
    from oflow.grid.formats.adapter import read_other

    content, sources, size = {}, {}, 0
    for member in members:
        data = content[Path(member).name] = read_bytes(member, limit=MAX_BYTES)
        sources[member] = hashlib.sha256(data).hexdigest()
        if (size := size + len(data)) > MAX_BYTES:
            raise too_large(folder, MAX_BYTES)
    format = format or ("pypsa-csv" if "buses.csv" in content else "cgmes")
    return read_other(content, folder, format), sources
