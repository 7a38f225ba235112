"""The Python side of a record: a table of addresses, and the arrays that it keeps alive."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from oflow.arrays import Floats
from oflow.solver.kernels import layout
from oflow.solver.kernels.layout import LANES, SWEEP
from oflow.solver.kernels.loader import entry

_ALIGNMENT = SWEEP  # in numbers: the widest vector
_DTYPES = {"indices": np.int32, "flags": np.int8}


def aligned(*shape: int) -> Floats:
    """Zeros that start on a vector boundary."""
    size = prod(shape)
    buffer = np.zeros(size + _ALIGNMENT)
    skip = -(_address(buffer) // buffer.itemsize) % _ALIGNMENT
    return buffer[skip : skip + size].reshape(shape)


class Arena(threading.local):
    """Memory that one batch after another reuses, since fresh pages cost as much as a solve.

    What `take` returns is not cleared, and is valid until the thread's next `reset`.
    """

    LARGEST = 1 << 24  # numbers; a batch that needs more is long enough not to care

    def __init__(self) -> None:
        self._buffer = aligned(0)
        self._used = 0

    def reset(self) -> None:
        if len(self._buffer) < self._used <= self.LARGEST:
            self._buffer = aligned(self._used + self._used // 4)
        self._used = 0

    def take(self, *shape: int) -> Floats:
        start, size = self._used, prod(shape)
        self._used += -(-size // _ALIGNMENT) * _ALIGNMENT
        if self._used > len(self._buffer):
            return aligned(*shape)
        return self._buffer[start : start + size].reshape(shape)


def to_lanes(values: Floats, lanes: Floats) -> Floats:
    """Fill (chunk, item, lane) from (block, item). Spare lanes repeat the last block."""
    whole, rest = divmod(len(values), LANES)
    by_block = lanes.transpose(0, 2, 1)
    by_block[:whole] = values[: whole * LANES].reshape(whole, LANES, values.shape[1])
    if rest:
        by_block[whole, :rest] = values[whole * LANES :]
        by_block[whole, rest:] = values[-1]
    return lanes


def from_lanes(lanes: Floats, count: int) -> Floats:
    return lanes.transpose(0, 2, 1).reshape(len(lanes) * LANES, lanes.shape[1])[:count]


@dataclass(frozen=True)
class Split:
    """The value of an operand: a head that all blocks share, and a (chunk, item, lane) tail."""

    shared: Floats
    varying: Floats | None = None


class Table:
    """An array with more than one axis is indexed first by chunk or problem; others are shared."""

    def __init__(self, record: type, values: Mapping[str, Any]) -> None:
        self._record = record
        self._fields = layout.fields(record)
        self._cells = np.zeros((len(self._fields), layout.ROW_WIDTH), np.int64)
        self._address = _address(self._cells)
        self._values: dict[str, Any] = {}
        self.update(values)

    def update(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            row, kind = self._fields[name]
            if kind == "size":
                self._cells[row, layout.ADDRESS] = value
            elif kind == "operand":
                self._cells[row] = (
                    *_locate(value.varying),
                    _address(value.shared),
                    value.shared.size,
                )
            else:
                value = np.ascontiguousarray(value, _DTYPES.get(kind, np.float64))
                self._cells[row, :2] = _locate(value)
            self._values[name] = value

    def extended(self, values: Mapping[str, Any]) -> "Table":
        table = Table(self._record, {})
        table._cells[:] = self._cells
        table._values = dict(self._values)
        table.update(values)
        return table

    def call(self, name: str, first: int = 0, last: int = 0, argument: int = 0) -> int:
        return entry(name)(self._address, first, last, argument)


def _address(array: Any) -> int:
    return array.__array_interface__["data"][0]


def _locate(array: Any) -> tuple[int, int]:
    if array is None:
        return 0, 0
    return _address(array), array.strides[0] if array.ndim > 1 else 0
