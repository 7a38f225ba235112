"""The arithmetic with which some cases convert ohms and kW after their tables.

Only numbers, named columns, + - * / ^ and a few functions are understood. There are no loops and
no calls into anything else, so a case stays data.
"""

import re
from collections.abc import Callable

import numpy as np

from oflow.arrays import Floats, Ints

# What MATPOWER's idx_* functions return, in their order.
_COLUMNS = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [1, 2, 3, 4, *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, 1, 2, 3, 4, 5]),
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1, "false": 0}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_TOKEN = re.compile(
    r"(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
    r"|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S"
)
MOST_TOKENS = 200  # also bounds the depth of brackets
MOST_VALUES = 200_000_000  # computed in one file


class UnsupportedError(Exception):
    """A statement that is more than arithmetic on tables."""


class Workspace:
    """A case's variables, each a matrix."""

    def __init__(self) -> None:
        self.values: dict[str, Floats] = {}
        self._computed = 0

    def scalar(self, code: str) -> float:
        value = _Expression(code, self).whole()
        if value.size != 1:
            raise UnsupportedError
        return float(value.item())

    def assign(self, code: str) -> None:
        """Carry out one assignment."""
        target, _, source = (side.strip() for side in code.partition("="))
        if code == "define_constants":
            for names, numbers in _COLUMNS.values():
                self._name_columns(names, numbers)
        elif target.startswith("[") and source.removesuffix("()") in _COLUMNS:
            self._name_columns(target, _COLUMNS[source.removesuffix("()")][1])
        elif re.fullmatch(r"[A-Za-z][\w.]*", target):
            self.values[target] = _Expression(source, self).whole().copy()
        else:
            table, rows, columns = _Expression(target, self).target()
            value = _Expression(source, self).whole()
            if value.size != 1 and value.shape != (len(rows), len(columns)):
                raise UnsupportedError
            table[np.ix_(rows, columns)] = value

    def _name_columns(self, names: str, numbers: list[int]) -> None:
        for name, number in zip(re.findall(r"\w+|~", names), numbers, strict=False):
            self.values[name] = np.full((1, 1), float(number))

    def spend(self, values: int) -> None:
        self._computed += values
        if self._computed > MOST_VALUES:
            raise UnsupportedError


class _Expression:
    """A recursive-descent reader with MATLAB's precedence."""

    def __init__(self, code: str, workspace: Workspace) -> None:
        self.tokens = ["", *reversed(_TOKEN.findall(code))]
        self.workspace = workspace
        if len(self.tokens) > MOST_TOKENS:
            raise UnsupportedError

    def whole(self) -> Floats:
        with np.errstate(all="ignore"):
            value = self._sum()
        self._expect("")
        return value

    def target(self) -> tuple[Floats, Ints, Ints]:
        table = self.workspace.values.get(self.tokens.pop())
        if table is None:
            raise UnsupportedError
        self._expect("(")
        rows, columns = self._indices(table)
        self._expect("")
        return table, rows, columns

    def _take(self, *wanted: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in wanted else ""

    def _expect(self, wanted: str) -> None:
        if self.tokens[-1] != wanted:
            raise UnsupportedError
        self.tokens.pop()

    def _sum(self) -> Floats:
        value = self._product()
        while operator := self._take("+", "-"):
            value = self._apply(operator, value, self._product())
        return value

    def _product(self) -> Floats:
        value = self._sign() * self._power()
        while operator := self._take("*", "/", ".*", "./"):
            value = self._apply(operator, value, self._sign() * self._power())
        return value

    def _sign(self) -> float:
        return -1.0 if self._take("+", "-") == "-" else 1.0

    def _power(self) -> Floats:
        value = self._operand()
        while operator := self._take("^", ".^"):
            value = self._apply(operator, value, self._sign() * self._operand())
        return value

    def _apply(self, operator: str, left: Floats, right: Floats) -> Floats:
        scalars = (left.size == 1, right.size == 1)
        by_element = {"*": any(scalars), "/": scalars[1], "^": all(scalars)}
        if not by_element.get(operator, any(scalars) or left.shape == right.shape):
            raise UnsupportedError
        self.workspace.spend(max(left.size, right.size))
        return _OPERATORS[operator[-1]](left, right)

    def _operand(self) -> Floats:
        if not self.tokens[-1]:
            raise UnsupportedError
        token = self.tokens.pop()
        if token in self.workspace.values:
            table = self.workspace.values[token]
            if self._take("("):
                return table[np.ix_(*self._indices(table))]
            self.workspace.spend(table.size)
            return table
        if token in _CONSTANTS or re.match(r"\.?[0-9]", token):
            return np.full((1, 1), float(_CONSTANTS.get(token, token)))
        if token == "[":
            return self._list()
        if token == "(" or (token in _FUNCTIONS and self._take("(")):
            value = self._sum()
            self._expect(")")
            return _FUNCTIONS[token](value) if token in _FUNCTIONS else value
        raise UnsupportedError

    def _list(self) -> Floats:
        items = []
        while not self._take("]"):
            items.append(self._operand())
            self._take(",")
        if not items or any(item.size != 1 for item in items):
            raise UnsupportedError
        return np.hstack(items)

    def _indices(self, table: Floats) -> tuple[Ints, Ints]:
        rows = self._index(table.shape[0])
        self._expect(",")
        columns = self._index(table.shape[1])
        self._expect(")")
        self.workspace.spend(len(rows) * len(columns))
        return rows, columns

    def _index(self, size: int) -> Ints:
        if self._take(":"):
            return np.arange(size)
        first = self._positions(size)
        if not self._take(":"):
            return first
        last = self._positions(size)
        if len(first) != 1 or len(last) != 1:
            raise UnsupportedError
        return np.arange(first[0], last[0] + 1)

    def _positions(self, size: int) -> Ints:
        index = np.array([size]) if self._take("end") else self._sum().ravel()
        if not ((index >= 1) & (index <= size) & (index == np.round(index))).all():
            raise UnsupportedError
        return index.astype(np.int64) - 1
