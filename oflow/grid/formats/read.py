"""Reading a grid from a file of any known format, from a library of cases, or from memory."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from oflow.errors import InputError
from oflow.grid.formats import matpower_library, pglib
from oflow.grid.formats.detect import (
    BINARY,
    FORMATS,
    format_by_content,
    format_by_name,
    format_by_signature,
)
from oflow.grid.grid import Grid, content_hash
from oflow.grid.validate import assume_limits, validate
from oflow.io.text import decode, find_files, gunzip, read_bytes, sha256_of, too_large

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
    """Return the case at a path or in a library, ready to use, with what is out of service."""
    grid = assume_limits(read_case(case, format))
    validate(grid)
    return grid


def read_case(case: str | Path, format: str | None = None) -> Grid:
    """Return the case as its file has it, for a study to edit: limits that it lacks are NaN."""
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


def is_network_object(value: object) -> bool:
    """Return whether a value is a `pypsa.Network` or a pandapower net. Neither is imported."""
    return _library_of(value) is not None


def grid_from_object(network: Any) -> Grid:
    """Return a `pypsa.Network` or a pandapower net as `read_case` would return its file.

    The network is not changed. `Grid.sources` holds a SHA-256 of all that was taken from it, which
    is the same in every process.
    """
    library = _library_of(network)
    if library is None:
        raise InputError(
            f"a {type(network).__name__} is not a grid",
            "Give a path, a pypsa.Network or a pandapower net.",
        )
    label = f"<{library} network>"
    try:
        if library == "PyPSA":
            from oflow.grid.formats.pypsa.case import read_pypsa
            from oflow.grid.formats.pypsa.memory import network_from_object

            grid = read_pypsa(network_from_object(network), Path(label))
        else:
            from oflow.grid.formats.pandapower.case import read_pandapower
            from oflow.grid.formats.pandapower.net import net_from_object

            grid = read_pandapower(net_from_object(network), Path(label))
    except InputError as error:
        error.file = error.file or label
        raise
    name = getattr(network, "name", "")
    name = name if name and isinstance(name, str) else f"{library} network"
    return replace(grid, name=name, sources={label: content_hash(grid)})


def _library_of(value: object) -> str | None:
    classes = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(value).__mro__}
    if ("pypsa", "Network") in classes:
        return "PyPSA"
    return "pandapower" if ("pandapower", "pandapowerNet") in classes else None


def _read_file(file: Path, format: str | None) -> tuple[Grid, str]:
    """Return the grid of a file, and the SHA-256 of the file as stored."""
    stored = read_bytes(file, limit=MAX_BYTES)
    data, digest = gunzip(stored, file, limit=MAX_BYTES), sha256_of(stored)
    if format in (None, "matpower"):
        format = format_by_signature(data) or format
    if format in BINARY:
        grid = _read_binary(data, file, format)
        return grid.noting(f"The case is read as {FORMATS[format][0]}."), digest
    text = decode(data, file)[0]
    del stored, data  # a large case should not be held three times
    if len(text) > MAX_LINES and text.count("\n") > MAX_LINES:
        raise InputError(
            f"the case has more than {MAX_LINES:,} lines",
            "Study a part of the grid, or an equivalent of it.",
        )
    format = format or format_by_content(text)
    kind = FORMATS[format][0] if format else "JSON"
    return _read_text(text, file, format).noting(f"The case is read as {kind}."), digest


def _read_binary(data: bytes, file: Path, format: str) -> Grid:
    if format == "matpower-mat":
        from oflow.grid.formats.mat.case import read_mat

        return read_mat(data, file, MAX_BYTES)
    if format == "pypsa-netcdf":
        from oflow.grid.formats.pypsa.case import read_pypsa
        from oflow.grid.formats.pypsa.netcdf import network_from_netcdf

        with network_from_netcdf(data) as network:
            return read_pypsa(network, file)
    from oflow.grid.formats.adapter import read_other

    return read_other(data, file, format)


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
    if format == "pandapower-json":
        from oflow.grid.formats.pandapower.case import read_pandapower
        from oflow.grid.formats.pandapower.net import net_from_json

        return read_pandapower(net_from_json(text), file)
    if format == "pypsa-csv":
        raise InputError("a PyPSA case in CSV is a folder", "Name the folder that holds buses.csv.")
    from oflow.grid.formats.adapter import read_other

    return read_other(text.encode(), file if format else file.with_suffix(".json"), format)


def _folder_files(folder: Path) -> list[str]:
    """Return the files of a PyPSA or a CGMES case, if this is the folder of one."""
    if find_files("buses.csv", folder):
        return find_files("*.csv", folder)
    return find_files("*.xml", folder) if find_files("*EQ*.xml", folder) else []


def _read_folder(
    folder: Path, members: list[str], format: str | None
) -> tuple[Grid, dict[str, str]]:
    content, sources, size = {}, {}, 0
    for member in members:
        data = content[Path(member).name] = read_bytes(member, limit=MAX_BYTES)
        sources[member] = sha256_of(data)
        if (size := size + len(data)) > MAX_BYTES:
            raise too_large(folder, MAX_BYTES)
    format = format or ("pypsa-csv" if "buses.csv" in content else "cgmes")
    if format == "pypsa-csv":
        from oflow.grid.formats.pypsa.case import read_pypsa
        from oflow.grid.formats.pypsa.folder import network_from_folder

        grid = read_pypsa(network_from_folder(content), folder)
        return grid.noting("The case is read as PyPSA CSV."), sources
    from oflow.grid.formats.adapter import read_other

    return read_other(content, folder, format), sources
