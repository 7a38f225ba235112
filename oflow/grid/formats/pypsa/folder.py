"""The tables of a folder that PyPSA's `export_to_csv_folder` wrote, or that follows its layout."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain, islice

from oflow.errors import InputError
from oflow.grid.formats.components import Components, parse_version
from oflow.grid.formats.pypsa.network import KINDS, UNUSED_KINDS, Network
from oflow.io.cells import split_text
from oflow.io.numbers import decimal_mark, is_number
from oflow.io.table import quoted
from oflow.io.text import decode

_SEPARATORS = ",;\t"


def network_from_folder(files: Mapping[str, bytes]) -> Network:
    """Return the network of a folder, given the content of its CSV files by name."""
    network = Network()
    for name, data in files.items():
        kind, _, attribute = name.removesuffix(".csv").partition("-")
        if name == "network.csv":
            about = _table(name, data)
            network.version = parse_version("".join(about.texts("pypsa_version")))
            network.is_from_powerio = "powerio_base_mva" in about.columns and not network.version
        elif name == "snapshots.csv":
            network.snapshots = _table(name, data) or network.snapshots
        elif kind in UNUSED_KINDS:
            continue
        elif kind.lower() in KINDS and kind not in KINDS:
            raise InputError(f"PyPSA would not read {quoted(name)}", "Name it in lower case.")
        elif kind not in KINDS:
            network.unknown.append(name)
        elif attribute.endswith("-pw"):
            network.piecewise.append((kind, attribute.removesuffix("-pw")))
        elif attribute:
            network.series[kind, attribute] = partial(_table, name, data)
        else:
            network.tables[kind] = _table(name, data)
    return network


def _table(name: str, data: bytes) -> Components:
    """Return a table whose first line names the columns and whose first column is the index."""
    kind, (text, encoding) = name.removesuffix(".csv"), decode(data, name)
    is_declared = text[:5].lower().lstrip('"').startswith("sep=")
    if not is_declared:
        # The separator is that of the header, since names may hold spaces and other marks.
        header = text.lstrip("\n").partition("\n")[0]
        text = f"sep={max(_SEPARATORS, key=header.count)}\n{text}"
    try:
        cells = split_text(text, encoding, name)
    except InputError as error:
        raise InputError(error.problem, error.remedy, place=name) from None
    if not cells.columns:
        raise InputError("the table is empty", "Export it again, or remove it.", place=name)
    lines = cells.lines - (not is_declared)
    index, *others = cells.columns
    names = [column[0] for column in others]
    _check_header(name, index[0], names, [column[1:] for column in others], lines.tolist())
    columns = {column[0]: column[1:] for column in others if column[0]}
    decimal: str | None = "."
    if cells.separator != ",":
        sample = chain.from_iterable(islice(column, 2000) for column in columns.values())
        decimal = decimal_mark(list(filter(is_number, sample)), (), cells.separator)
    if decimal is None:
        raise InputError(
            "a mark in the numbers may be a decimal or a thousands mark",
            "Save the table with commas between cells and points in numbers, as PyPSA does.",
            place=name,
        )
    return Components(
        kind, index[1:], columns, lambda row: f"{name}, line {lines[row + 1]}", decimal
    )


def _check_header(
    file: str, first: str, names: list[str], columns: list[Sequence[str]], lines: list[int]
) -> None:
    def error(row: int, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, place=f"{file}, line {lines[row]}")

    seen = set()
    for name, column in zip(names, columns, strict=True):
        if not name and any(column):
            raise error(
                next(row for row, cell in enumerate(column, 1) if cell),
                "the row has a cell in a column with no name",
                "Put the names of all the columns on the first line.",
            )
        if name and name in seen:
            raise error(0, f"there are two columns named {quoted(name)}", "Keep one of them.")
        seen.add(name)
    if "-" not in file and "name" in seen and first != "name":
        raise error(0, "name is not the first column, where PyPSA expects it", "Move it there.")
