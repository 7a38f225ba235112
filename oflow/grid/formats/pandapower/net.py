"""The tables of a pandapower net, from its JSON file or from memory.

pandapower's own loader imports whatever modules a file names. Here the file is only ever data.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.grid.formats.components import Components, Version, as_text, cells_of, parse_version
from oflow.grid.formats.pandapower.attributes import NO_BEARING, NOT_MODELLED
from oflow.io.table import quoted

_SAVE_AGAIN = "Save the net again with pandapower.to_json."


@dataclass
class Net:
    """The input tables of a net, and the warnings that reading them has given so far."""

    tables: dict[str, Components]
    base_mva: float
    version: Version
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, kind: str) -> Components:
        return self.tables.setdefault(kind, Components(kind))

    def bus_rows(self, table: Components, column: str = "bus") -> Ints:
        return table.rows_in(column, self["bus"])

    def bus_kv(self) -> Floats:
        buses = self["bus"]
        return buses.positive("vn_kv", buses.flags("in_service", True))

    def warn(self, table: Components, which: Bools, text: str) -> None:
        """Add a warning if `which` picks any component. Their names take the place of {}."""
        if which.any():
            self.warnings.append(text.format(table.listed(which)))


def net_from_json(text: str) -> Net:
    content = _parsed(text, "the file")
    if isinstance(content, dict) and "_object" in content:
        content = content["_object"]
    if isinstance(content, str):  # early versions nest the net as text
        content = _parsed(content, "the net")
    if not isinstance(content, dict) or not _is_frame(content.get("bus")):
        raise InputError("this is not a pandapower net: it has no table of buses", _SAVE_AGAIN)
    tables = {
        kind: _table(kind, value)
        for kind, value in content.items()
        if _is_input(kind) and _is_frame(value)
    }
    plain = {kind: value for kind, value in content.items() if not _is_frame(value)}
    # A NumPy number is written as an object that holds its value.
    return _net(
        tables,
        {
            kind: value.get("_object", value) if isinstance(value, dict) else value
            for kind, value in plain.items()
        },
    )


def net_from_object(net: Mapping[str, Any]) -> Net:
    tables = {
        kind: Components(
            kind,
            [as_text(index) for index in frame.index.tolist()],
            {str(name): cells_of(column) for name, column in frame.items()},
        )
        for kind, frame in net.items()
        if _is_input(kind) and hasattr(frame, "columns")
    }
    return _net(tables, {kind: value for kind, value in net.items() if kind not in tables})


def _net(tables: dict[str, Components], others: Mapping[str, Any]) -> Net:
    version = parse_version(others.get("version"))
    if "sn_kva" in others or (version and version < (2, 0)):
        raise InputError(
            "the net is from pandapower 1, whose signs and units differ",
            "Load it in a current pandapower, and save it again with to_json.",
        )
    for kind in (*NO_BEARING, *NOT_MODELLED):
        if kind in others:
            raise InputError(f"{kind} is not a table", _SAVE_AGAIN)
    try:
        base_mva = float(others.get("sn_mva", 1.0))
    except (TypeError, ValueError, OverflowError):
        base_mva = np.nan
    if not 0 < base_mva < np.inf:
        raise InputError("the net's sn_mva is not a positive number", "Give one, such as 100.")
    return Net(tables, base_mva, version)


def _is_input(kind: str) -> bool:
    return not kind.startswith(("res_", "_"))


def _is_frame(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def _parsed(text: Any, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, TypeError, RecursionError) as error:
        problem = f"{what} is damaged or cut short ({str(error)[:100]})"
        raise InputError(problem, _SAVE_AGAIN) from None


def _table(kind: str, value: dict[str, Any]) -> Components:
    if kind.endswith("geodata"):
        return Components(kind)
    what = f"the table {quoted(kind)}"
    frame = _parsed(value.get("_object"), what)
    try:
        if value.get("orient") == "columns":  # how a table with several levels of index is saved
            index = list(next(iter(frame.values()), ()))
            columns = {name: [cells[row] for row in index] for name, cells in frame.items()}
        else:
            index, names, rows = frame["index"], frame["columns"], frame["data"]
            if len(rows) != len(index) or any(len(row) != len(names) for row in rows):
                raise ValueError
            columns = {str(name): [row[at] for row in rows] for at, name in enumerate(names)}
            if len(columns) < len(names):
                raise ValueError
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{what} is damaged: its rows and columns differ", _SAVE_AGAIN) from None
    return Components(kind, [as_text(row) for row in index], columns)
