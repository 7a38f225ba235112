"""Opening a user's HDF5 file as data, so that it reaches no other file and bounded memory."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from oflow.errors import InputError
from oflow.io.table import quoted
from oflow.results.integrity import has_sound_heaps

MAX_VALUES = 30_000_000  # of all that is read from one file, after unpacking
_SELF_CONTAINED = "Save the case again as one self-contained file."
# How h5py, and the code that interprets its values, fail on a damaged file.
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError)


@contextmanager
def opened(data: bytes, kind: str, remedy: str) -> Iterator[h5py.File]:
    """Open the content of a file, and report damage that shows in the block as an InputError."""
    try:
        if not has_sound_heaps(io.BytesIO(data)):  # HDF5 would loop for ever
            raise ValueError("its text is broken")
        with h5py.File(io.BytesIO(data), "r") as file:
            yield file
    except _DAMAGE as error:
        problem = f"this is not a {kind} file, or it is damaged: {quoted(str(error))}"
        raise InputError(problem, remedy) from None


def member(group: h5py.Group, name: str) -> Any:
    """Return a dataset or group, unless it is a link that may lead out of the file."""
    link = group.get(name, getlink=True)
    if link is None:
        raise InputError(f"the file lacks {quoted(name)}", _SELF_CONTAINED)
    if not isinstance(link, h5py.HardLink):
        raise InputError(f"{quoted(name)} is a link, which oflow does not follow", _SELF_CONTAINED)
    return group[name]


class Budget:
    """Reads datasets until their total size passes the limit."""

    def __init__(self) -> None:
        self._left = MAX_VALUES

    def read(self, dataset: h5py.Dataset) -> Any:
        name = quoted(dataset.name.lstrip("/"))
        if dataset.is_virtual or dataset.external:
            raise InputError(f"{name} is stored in another file", _SELF_CONTAINED)
        self._left -= dataset.size * max(dataset.dtype.itemsize // 8, 1)
        if self._left < 0:
            raise InputError(
                f"with {name}, the case holds more than {MAX_VALUES:,} values",
                "Cut it down to what the study needs, such as the snapshots of one day.",
            )
        return np.asarray(dataset[()])
