"""A MATPOWER case, version 1 or 2, as a Grid."""

import re
from pathlib import Path

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.grid.formats.assemble import Records, assemble
from oflow.grid.formats.costs import Costs, read_costs
from oflow.grid.formats.matpower.arithmetic import UnsupportedError, Workspace
from oflow.grid.formats.matpower.script import Literal, Statement, statements
from oflow.grid.formats.storage import COLUMNS, with_storage
from oflow.grid.grid import Grid

REFERENCE, ISOLATED = 3, 4
_TABLES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost", "storage", "baseMVA")
# Fields that change the optimal power flow and that oflow does not model.
_REFUSED = {
    "A": "constraints of the user's own",
    "N": "costs of the user's own",
    "switch": "switches",
    **dict.fromkeys(("dcbus", "busdc", "dcconv", "convdc"), "a meshed DC grid"),
}
# Fields that MATPOWER too leaves alone, until an extension is switched on.
_UNUSED = {
    "if.map": "interface limits",
    "reserves.req": "reserve requirements",
    "iess": "marks on generators that stand for MOST's storage",
    "storage_extra": "further data on storage",
    "softlims": "soft limits",
}
# PowerModels names the columns of a table that it adds in a comment above it.
_HEADING = re.compile(r"^%column_names%([^\n]*)\n\s*mpc\.(\w+)", re.MULTILINE)
_UNIT_NAMES = ("gen_name", "genname", "gen_names")
_FUEL_COLUMN = 2  # RTS-GMLC's table of names has the columns name, type and fuel
_SAVE_IT = "Load the case in MATPOWER and write plain tables with savecase, or edit the tables."


class _Case:
    """The fields that a case's statements define."""

    def __init__(self, text: str) -> None:
        self.prefix = "mpc."
        self.workspace = Workspace()
        self.literals: dict[str, Literal] = {}
        self.lines: dict[str, int] = {}
        self.conversions: list[int] = []
        headings = _HEADING.findall(text) if "%column_names%" in text else []
        self.headings = {field: names.lower().split() for names, field in headings}
        self.warnings: dict[str, str] = {}  # by field
        taken: list[bool] = []  # for each open `if`, whether its statements count
        for position, statement in enumerate(statements(text)):
            word, rest = re.split(r"(?![\w.])", statement.code, maxsplit=1)
            try:
                if word == "function" and position == 0:
                    output = re.match(r"\s*\[?\s*(\w+)\s*\]?\s*=", rest)
                    self.prefix = f"{output[1]}." if output else ""
                elif word == "if":
                    taken.append(all(taken) and self.workspace.scalar(rest) != 0)
                elif taken and statement.code == "else":
                    taken[-1] = not taken[-1]
                elif statement.code in ("end", "endif", "endfunction"):
                    del taken[-1:]
                elif word in ("for", "while", "switch", "try", "elseif", "else", "function"):
                    raise UnsupportedError
                elif all(taken):
                    if word == "return":
                        break
                    self._apply(statement, word, rest)
            except UnsupportedError:
                raise InputError(
                    f"{' '.join(statement.code.split())[:70]!r} is not a table or plain "
                    "arithmetic on one, and oflow does not run programs",
                    _SAVE_IT,
                    place=f"line {statement.line}",
                ) from None

    def _apply(self, statement: Statement, name: str, rest: str) -> None:
        field = name.removeprefix(self.prefix) if name.startswith(self.prefix) else None
        if name and name == self.prefix[:-1]:
            if not re.fullmatch(r"\s*=\s*struct(\(\))?", rest) or self.lines:
                raise UnsupportedError
        elif isinstance(statement, Literal):
            self.workspace.values.pop(name, None)
            if field:
                self.literals[field] = statement
            if statement.bracket == "[" and (field is None or field in _TABLES):
                self.workspace.values[name] = statement.numbers(
                    self.workspace, ragged=name.endswith("cost")
                )
        elif re.fullmatch(r"\s*=\s*('[^']*'|\"[^\"]*\")", rest):
            self.workspace.values.pop(name, None)
        elif not (field in _REFUSED and self.prefix):
            self.workspace.assign(statement.code)
            if field in _TABLES and field in self.lines:
                self.conversions.append(statement.line)
        if field:
            self.lines.setdefault(field, statement.line)

    def has(self, field: str) -> bool:
        literal = self.literals.get(field)
        return field in self.lines and (literal is None or any(literal.rows()))

    def table(self, field: str, columns: int, *, required: bool = True) -> Floats:
        table = self.workspace.values.get(self.prefix + field)
        if table is None and (required or field in self.lines):
            raise InputError(
                f"the case has no numbers for {self.prefix}{field}",
                "A MATPOWER case defines mpc.baseMVA, mpc.bus, mpc.gen and mpc.branch.",
            )
        if table is None or not table.size:
            return np.zeros((0, columns))
        if table.shape[1] < columns:
            raise InputError(
                f"{self.prefix}{field} has {table.shape[1]} columns, and needs at least {columns}",
                "Give the columns of MATPOWER's case format.",
                place=f"line {self.lines[field]}",
            )
        return table

    def place(self, field: str, row: int) -> str:
        literal = self.literals.get(field)
        line = literal.line_of(row) if literal else self.lines[field]
        return f"line {line} ({self.prefix}{field} row {row + 1})"

    def records(self, field: str, table: Floats, columns: dict[str, int]) -> Records:
        """Return the named columns that the table has, numbered from 1 as in the manual."""
        present = {name: at - 1 for name, at in columns.items() if at <= table.shape[1]}
        for at in present.values():
            if (missing := np.isnan(table[:, at])).any():
                raise InputError(
                    f"column {at + 1} is NaN",
                    "Give a number; Inf means no limit.",
                    place=self.place(field, int(missing.argmax())),
                )
        return Records(
            {name: table[:, at] for name, at in present.items()},
            lambda row: self.place(field, row),
        )

    def strings(self, field: str, size: int) -> list[str]:
        strings = self.literals[field].strings(size) if field in self.literals else []
        if strings and len(strings) != size:
            raise InputError(
                f"{self.prefix}{field} has {len(strings)} entries for {size} rows",
                "Give one for each row, or remove the field.",
                place=f"line {self.lines[field]}",
            )
        return strings

    def optional_strings(self, fields: tuple[str, ...], size: int, column: int = 0) -> list[str]:
        """Return a column of the first of these fields that the case has, or an empty list.

        MATPOWER does not know these fields, and does not keep them in step when rows are added or
        removed. One of the wrong length is therefore left out with a warning, and not refused.
        """
        for field in fields:
            strings = self.literals[field].strings(size, column) if field in self.literals else []
            if len(strings) == size:
                return strings
            if strings:
                self.warnings[field] = (
                    f"{self.prefix}{field} has {len(strings)} entries for {size} rows, "
                    "so it is not used."
                )
        return []

    def headed_column(self, table: str, name: str, size: int) -> list[str]:
        """Return the column of this name in a field such as `mpc.gen_data`, or an empty list."""
        for field, names in self.headings.items():
            if field.startswith(f"{table}_") and name in names:
                return self.optional_strings((field,), size, names.index(name))
        return []


def read_matpower(text: str, file: Path) -> Grid:
    case = _Case(text)
    _refuse_unmodelled(case)
    bus, gen = case.table("bus", 13), case.table("gen", 10)
    base, dc_lines = case.table("baseMVA", 1), case.table("dcline", 17, required=False)
    branches = _branches(case)
    grid = assemble(
        file,
        base.item() if base.size == 1 else np.nan,
        _buses(case, bus),
        case.records(
            "gen", gen, {"bus": 1, "dispatch_mw": 2, "in_service": 8, "pmax": 9, "pmin": 10}
        ),
        branches,
        case.records(
            "dcline",
            dc_lines,
            {"from_bus": 1, "to_bus": 2, "in_service": 3, "pmin": 10, "pmax": 11}
            | {"loss_mw": 16, "loss_share": 17},
        ),
        names=case.strings("bus_name", len(bus)),
        areas=[f"{area:.15g}" if area == area else "" for area in bus[:, 6].tolist()],
        unit_names=case.headed_column("gen", "name", len(gen))
        or case.optional_strings(_UNIT_NAMES, len(gen)),
        fuels=case.strings("genfuel", len(gen))
        or case.optional_strings(("gen_fuel",), len(gen))
        or case.headed_column("gen", "fuel", len(gen))
        or (
            []
            if "gen_name" in case.headings
            else case.optional_strings(_UNIT_NAMES, len(gen), _FUEL_COLUMN)
        ),
        branch_names=case.optional_strings(("branch_name",), len(branches))
        or case.headed_column("branch", "name", len(branches)),
        dc_line_names=case.optional_strings(("dcline_name",), len(dc_lines)),
        costs=_costs(case, len(gen)),
    )
    grid = _with_storage(grid, case)
    if case.conversions:
        lines = ", ".join(map(str, case.conversions))
        grid = grid.noting(f"The arithmetic after the tables was applied (line {lines}).")
    return grid.warning(
        *case.warnings.values(),
        *(
            f"The case's {what} ({case.prefix}{field}) play no part in the study."
            for field, what in _UNUSED.items()
            if case.has(field)
        ),
    )


def _with_storage(grid: Grid, case: _Case) -> Grid:
    """Add the stores of PowerModels' table `mpc.storage`, which MATPOWER itself leaves alone."""
    table = case.workspace.values.get(f"{case.prefix}storage")
    if table is not None and table.shape[1] >= max(COLUMNS.values()):
        rows = [{name: row[at - 1] for name, at in COLUMNS.items()} for row in table.tolist()]
        names = case.optional_strings(("storage_name",), len(rows))
        return with_storage(grid, rows, names or case.headed_column("storage", "name", len(rows)))
    if any(field.partition(".")[0] == "storage" and case.has(field) for field in case.lines):
        return grid.warning(
            f"The case's storage plays no part in the study: {case.prefix}storage is read only as "
            f"PowerModels' table of {max(COLUMNS.values())} columns."
        )
    return grid


def _refuse_unmodelled(case: _Case) -> None:
    refused = {field: what for field, what in _REFUSED.items() if case.prefix and case.has(field)}
    for cost in case.table("dclinecost", 4, required=False):
        if np.nan_to_num(cost[5::2] if cost[0] == 1 else cost[4:]).any():
            refused["dclinecost"] = "costs of DC lines"
    for field, what in refused.items():
        raise InputError(
            f"{case.prefix}{field} holds {what}, which oflow does not model",
            "Remove the field to study the case without it.",
            place=f"line {case.lines[field]}",
        )


def _buses(case: _Case, bus: Floats) -> Records:
    kind = bus[:, 1]
    # PowerModels writes and reads 0 as a load bus.
    if (unknown := ~np.isin(kind, (0, 1, 2, REFERENCE, ISOLATED))).any():
        raise InputError(
            f"the bus has type {kind[unknown][0]:g}",
            "The types are 1 (load), 2 (generator), 3 (reference) and 4 (isolated).",
            place=case.place("bus", int(unknown.argmax())),
        )
    records = case.records("bus", bus, {"number": 1, "load_mw": 3, "shunt_mw": 5})
    records.columns.update(is_reference=kind == REFERENCE, in_service=kind != ISOLATED)
    return records


def _branches(case: _Case) -> Records:
    branch = case.table("branch", 11)
    columns = {"from_bus": 1, "to_bus": 2, "resistance": 3, "reactance": 4, "rating_mw": 6}
    columns |= {"tap": 9, "shift": 10, "in_service": 11}
    if case.prefix and branch.shape[1] >= 13:  # version 1 keeps solved flows in these columns
        columns |= {"angle_min": 12, "angle_max": 13}
    records = case.records("branch", branch, columns)
    # rateC is the emergency rating and rateB the short-term one.
    records.columns["emergency_mw"] = np.where(branch[:, 7] > 0, branch[:, 7], branch[:, 6])
    return records


def _costs(case: _Case, generators: int) -> Costs | None:
    table = case.table("gencost", 4, required=False)
    if not len(table):
        return None
    if len(table) not in (generators, 2 * generators):  # a second half prices reactive power
        raise InputError(
            f"{case.prefix}gencost has {len(table)} rows for {generators} generators",
            "Give one row for each generator.",
            place=f"line {case.lines['gencost']}",
        )
    return read_costs(table[:generators])
