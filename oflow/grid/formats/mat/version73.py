"""The variables of a MAT-file that MATLAB wrote with -v7.3, which is HDF5."""

from typing import Any

import h5py
import numpy as np

from oflow.grid.formats.hdf5 import Budget, member, opened
from oflow.grid.formats.mat.level5 import text_of

_MAX_DEPTH = 20
_MAX_OBJECTS = 1_000_000  # references may lead to the same object many times
_NUMERIC = ("double", "single", "logical", "int", "uint")


def version73_variables(data: bytes, remedy: str) -> dict[str, Any]:
    """Return each variable by name, in the forms that `level5_variables` gives."""
    with opened(data, "MATLAB", remedy) as file:
        variables: dict[str, Any] = _Reader(file).value(file, 0)
        return variables


class _Reader:
    def __init__(self, file: h5py.File) -> None:
        self._file, self._budget, self._objects = file, Budget(), 0

    def value(self, item: Any, depth: int) -> Any:
        self._objects += 1
        if depth > _MAX_DEPTH or self._objects > _MAX_OBJECTS:
            raise ValueError("its values are nested too deeply, or are too many")
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if isinstance(item, h5py.Group):
            if depth and kind != "struct":  # a sparse matrix or an object
                return None
            names = [name for name in item if not name.startswith("#")]
            return {name: self.value(member(item, name), depth + 1) for name in names}
        if item.attrs.get("MATLAB_empty", 0):
            return "" if kind == "char" else np.zeros((0, 0))
        if kind not in ("char", "cell") and not kind.startswith(_NUMERIC):
            return None
        values = np.atleast_2d(self._budget.read(item)).T  # MATLAB stores by column
        if kind == "char":
            rows = [text_of(row).rstrip() for row in values]
            return rows[0] if len(rows) == 1 else rows
        if kind == "cell":
            cells = [self.value(self._file[cell], depth + 1) for cell in values.flat]
            return np.fromiter(cells, object, len(cells)).reshape(values.shape)
        return values["real"] + 1j * values["imag"] if values.dtype.names else values
