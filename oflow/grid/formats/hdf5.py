"""Opening a user's HDF5 file as data, so that it reaches no other file and bounded memory."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np

from oflow.errors import InputError
from oflow.io.table import quoted

MAX_VALUES = 30_000_000  # of all that is read from one file, after unpacking
_SELF_CONTAINED = "Save the case again as one self-contained file."
# How h5py, and the code that interprets its values, fail on a damaged file.
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError)


@contextmanager
def opened(data: bytes, kind: str, remedy: str) -> Iterator[h5py.File]:
    """Open the content of a file, and report damage that shows in the block as an InputError."""
    try:
        _check_heaps(data)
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


def _check_heaps(data: bytes) -> None:
    """Walk the heaps that hold text. HDF5 loops for ever on one whose sizes are damaged."""
    start = -1
    while (start := data.find(b"GCOL\x01\x00\x00\x00", start + 1)) >= 0:
        at, end = start + 16, start + int.from_bytes(data[start + 8 : start + 16], "little")
        while at + 16 <= end <= len(data):
            size = int.from_bytes(data[at + 8 : at + 16], "little")
            is_free_space = data[at : at + 2] == b"\x00\x00"  # whose size counts its own header
            step = size if is_free_space else 16 + (size + 7) // 8 * 8
            if step < 16 or at + step > end:
                raise ValueError(f"a heap of text is broken at byte {at}")
            at += step
        start = at - 1
