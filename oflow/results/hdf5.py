"""Write and read a Result as HDF5, with the dimension scales that netCDF readers look for."""

import io
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5g, h5l, h5o, h5s, h5t

from oflow import __version__
from oflow.errors import InputError
from oflow.results import integrity
from oflow.results.result import Attribute, Result, Variable

FORMAT_VERSION = 1
SIGNATURE = b"\x89HDF\r\n\x1a\n"
_READ_AT_ONCE = 10_000  # values; larger arrays are read when asked for
# Bytes in one call to write. For a larger one Linux takes huge pages for its cache, which in a
# virtual machine can be six times slower to fill.
_WRITE_AT_ONCE = 1 << 16
_TEXT = h5py.string_dtype()
_LABELS = b"DIMENSION_LABELS"  # HDF5's own attribute for the names of dimensions
# This root attribute says that the file was written with a checksum at its end, so that a file
# which has lost its checksum cannot pass for one that never had any.
_CHECKSUM = "checksum"
_NAME_A_RESULT = "Name a .h5 file that oflow wrote."
_SOLVE_AGAIN = "Solve the study again, or restore the file from a copy."
_IF_EDITED = (
    f"{_SOLVE_AGAIN} If you changed it on purpose, delete its root attribute `{_CHECKSUM}` "
    f'(in h5py, `del file.attrs["{_CHECKSUM}"]`), and oflow will read it unchecked.'
)


class DamagedResultError(InputError):
    """A result file no longer holds what oflow wrote."""


def write_hdf5(result: Result, path: Path) -> None:
    """Write a result and its checksum to `path`. `Output.save` makes that atomic and durable."""
    _check_shapes(result)
    with _DeferringFile(path, "w+") as stream:
        # HDF5 1.8's layout has checksums on its metadata, and every library in use reads it.
        with h5py.File(stream, "w", libver=("v108", "v108"), track_order=True) as file:
            file.attrs.update(_root_attributes(result))
            _write_variables(file, result)
        stream.write(integrity.checksum_line(stream, stream.seek(0, os.SEEK_END)))
        if stream.failure is not None:
            raise stream.failure


def read_hdf5(path: str | os.PathLike[str]) -> Result:
    """Verify a file and return its result. Large arrays are read when they are first used.

    They come from the file as it was when opened, even if a later run has replaced it.
    """
    is_verified = _verify_bytes(path)
    with _damage_reported(path):
        try:
            file = h5py.File(path, "r")
        except OSError as error:
            if "lock" not in str(error):
                raise
            # A viewer holds the file, or the file system has no locks. oflow never edits in place.
            file = h5py.File(path, "r", locking=False)
        with ExitStack() as closing:
            closing.callback(file.close)
            attrs = {name: _plain(value) for name, value in file.attrs.items()}
            _check_version(attrs, path)
            if attrs.pop(_CHECKSUM, None) is not None and not is_verified:
                raise DamagedResultError(
                    "the result file has lost its checksum: it is damaged or truncated, or "
                    "another program has repacked it or opened it for writing",
                    _IF_EDITED,
                    file=path,
                )
            variables = dict(_read_group(h5g.open(file.id, b"/"), "", path))
            if any(isinstance(variable.data, _OnDisk) for variable in variables.values()):
                closing.pop_all()
        kind = str(attrs.pop("kind"))
        notes, warnings, inputs = (
            json.loads(str(attrs.pop(name))) for name in ("notes", "warnings", "input_sha256")
        )
        return Result(kind, variables, attrs, tuple(notes), tuple(warnings), inputs)


class _DeferringFile(io.FileIO):
    """A file that keeps its first error in `failure`, since HDF5 may crash after a failed write."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with self._deferring():
            while rest and self.failure is None:
                rest = rest[super().write(rest[:_WRITE_AT_ONCE]) :]
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        """Read zeros where a write failed, or HDF5 would take stale memory for addresses."""
        view = memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        with self._deferring():
            return super().truncate(size)
        return size or 0

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error


def _check_shapes(result: Result) -> None:
    sizes: dict[str, int] = {}
    for path, variable in result.variables.items():
        shape = variable.shape
        if len(shape) != len(variable.dims) or any(
            sizes.setdefault(dim, size) != size
            for dim, size in zip(variable.dims, shape, strict=True)
        ):
            raise ValueError(f"{path} has shape {shape}, which is not {variable.dims} of {sizes}")


def _root_attributes(result: Result) -> dict[str, Attribute]:
    attrs = {
        "format_version": FORMAT_VERSION,
        "oflow_version": __version__,
        "kind": result.kind,
        "status": "optimal",
        "day": "",
        **result.attrs,
        _CHECKSUM: "crc32",
        "input_sha256": json.dumps(dict(result.inputs)),
        "notes": json.dumps(result.notes),
        "warnings": json.dumps(result.warnings),
    }
    return {name: _storable(v) if isinstance(v, str) else v for name, v in attrs.items()}


def _write_variables(file: h5py.File, result: Result) -> None:
    groups: dict[str, dict[str, Variable]] = {}
    for path, variable in result.variables.items():
        parent, _, name = path.rpartition("/")
        groups.setdefault(parent, {})[name] = variable
    labels = {dim: result.labels(dim) for dim in _dims(result.variables)}

    @cache
    def group_at(path: str) -> h5py.Group:
        parent, _, name = path.rpartition("/")
        return group_at(parent).create_group(name, track_order=True) if path else file

    for path, members in groups.items():
        group = group_at(path)
        # Each group repeats the labels that it uses, so that it can be opened on its own.
        scales = {dim: _write_dataset(group, dim, labels[dim]) for dim in _dims(members)}
        for dim, scale in scales.items():
            h5ds.set_scale(scale, dim.encode())
        for name, variable in members.items():
            if name not in scales:
                dataset = _write_dataset(group, name, variable)
                for axis, dim in enumerate(variable.dims):
                    h5ds.attach_scale(dataset, scales[dim], axis)


def _dims(variables: Mapping[str, Variable]) -> dict[str, None]:
    return dict.fromkeys(dim for variable in variables.values() for dim in variable.dims)


def _write_dataset(group: h5py.Group, name: str, variable: Variable) -> h5d.DatasetID:
    """Write one variable as a dataset.

    h5py's high-level calls would take longer than solving a small study.
    """
    values = variable.values
    if values.dtype.kind in "UOM":
        texts = list(map(str, values.flat if values.dtype.kind == "M" else values.ravel().tolist()))
        if _storable(joined := "".join(texts)) != joined:
            texts = list(map(_storable, texts))
        values = np.array(texts, _TEXT).reshape(values.shape)
    elif values.dtype.kind == "b":
        values = values.astype(np.int8)
    stored, in_memory = _types(values.dtype)
    dataset = h5d.create(group.id, name.encode(), stored, _space(values.shape))
    if values.size:
        dataset.write(h5s.ALL, h5s.ALL, np.require(values, requirements="C"), in_memory)
    for key, text in (
        (b"units", variable.units),
        (b"long_name", _storable(variable.description)),
        (_LABELS, variable.dims),
    ):
        if text:
            content, (stored, in_memory) = np.array(text, _TEXT), _types(_TEXT)
            h5a.create(dataset, key, stored, _space(content.shape)).write(content, in_memory)
    return dataset


@cache
def _types(dtype: np.dtype[Any]) -> tuple[h5t.TypeID, h5t.TypeID]:
    """Return the HDF5 types of a NumPy type: in the file, and in memory."""
    return h5t.py_create(dtype, logical=True), h5t.py_create(dtype)


@cache
def _space(shape: tuple[int, ...]) -> h5s.SpaceID:
    return h5s.create_simple(shape) if shape else h5s.create(h5s.SCALAR)


def _storable(text: str) -> str:
    """Return text as HDF5 can store it: valid UTF-8 with no NUL, which a path need not be."""
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")


def _verify_bytes(path: str | os.PathLike[str]) -> bool:
    """Refuse a file that HDF5 must not parse, and return whether a checksum vouches for it."""
    if not os.path.isfile(path):
        problem = "this is not a file" if os.path.exists(path) else "no such file"
        raise InputError(problem, _NAME_A_RESULT, file=path)
    try:
        with open(path, "rb") as stream:
            matches = integrity.matches_checksum(stream)
            if matches is None:
                stream.seek(0)
                _check_signature(stream.read(len(SIGNATURE)), path)
                if not integrity.has_sound_heaps(stream):
                    raise DamagedResultError("the result file is damaged", _SOLVE_AGAIN, file=path)
                return False
    except OSError as error:
        remedy = "Check its permissions." if isinstance(error, PermissionError) else _SOLVE_AGAIN
        raise InputError(f"the file cannot be read ({error.strerror})", remedy, file=path) from None
    if not matches:
        problem = "the result file does not match its checksum, so it has been damaged or changed"
        raise DamagedResultError(problem, _IF_EDITED, file=path)
    return True


def _check_signature(start: bytes, path: str | os.PathLike[str]) -> None:
    if not start:
        raise DamagedResultError("the file is empty", _SOLVE_AGAIN, file=path)
    if not SIGNATURE.startswith(start):
        remedy = _NAME_A_RESULT
        if Path(path).suffix.lower() in (".yaml", ".yml"):
            remedy = "A study is run with `oflow solve`, which says where its result goes."
        raise InputError("this is not an HDF5 file, so not a result of oflow", remedy, file=path)


def _check_version(attrs: dict[str, Any], path: str | os.PathLike[str]) -> None:
    version = attrs.get("format_version")
    if not isinstance(version, int) or "oflow_version" not in attrs:
        raise InputError(
            "this is an HDF5 file, but not a result of oflow",
            _NAME_A_RESULT,
            file=path,
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"the file has the newer format {version}, from oflow {attrs['oflow_version']}, "
            f"and oflow {__version__} reads format {FORMAT_VERSION}",
            "Upgrade oflow to read it.",
            file=path,
        )


@contextmanager
def _damage_reported(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, MemoryError) as error:
        problem = "truncated" if "truncated" in str(error) else "damaged or truncated"
        raise DamagedResultError(
            f"the result file is {problem}", _SOLVE_AGAIN, file=path
        ) from error


def _read_group(
    group: h5g.GroupID, prefix: str, path: str | os.PathLike[str]
) -> Iterator[tuple[str, Variable]]:
    for name in group:
        if group.links.get_info(name).type != h5l.TYPE_HARD:
            continue  # oflow writes no links, and one could lead to another file
        member = h5o.open(group, name)
        if isinstance(member, h5g.GroupID):
            yield from _read_group(member, f"{prefix}{name.decode()}/", path)
        elif isinstance(member, h5d.DatasetID):
            stored = _OnDisk(member, path)
            data = stored if math.prod(stored.shape) > _READ_AT_ONCE else np.asarray(stored)
            units, description = ("".join(_texts(member, key)) for key in (b"units", b"long_name"))
            dims = _texts(member, _LABELS)
            if len(dims) == len(stored.shape):  # else another program added it
                yield prefix + name.decode(), Variable(data, dims, units, description)


def _texts(dataset: h5d.DatasetID, key: bytes) -> tuple[str, ...]:
    if not h5a.exists(dataset, key):
        return ()
    attribute = h5a.open(dataset, key)
    texts = np.empty(attribute.shape, _TEXT)
    attribute.read(texts, _types(_TEXT)[1])
    return tuple(map(_plain, texts.flat))


class _OnDisk:
    """A dataset that is read when NumPy first asks for it."""

    def __init__(self, dataset: h5d.DatasetID, path: str | os.PathLike[str]) -> None:
        self.shape = dataset.shape
        self._dataset = dataset
        self._path = path
        self._values: Any = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if self._values is None:
            with _damage_reported(self._path):
                self._values = self._read()
        return np.array(self._values, dtype=dtype, copy=copy)

    def _read(self) -> Any:
        values = np.empty(self.shape, self._dataset.dtype)
        if values.size:
            self._dataset.read(h5s.ALL, h5s.ALL, values, _types(values.dtype)[1])
        if values.dtype.kind == "O":
            return np.array(list(map(_plain, values.flat)), dtype=str).reshape(self.shape)
        return values.astype(bool) if values.dtype == np.int8 else values

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value.item() if isinstance(value, np.generic) else value
