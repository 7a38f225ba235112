"""The tables of a file from PyPSA's `export_to_netcdf`. netCDF-4 is HDF5, so h5py reads it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import h5py
import numpy as np

from oflow.errors import InputError
from oflow.grid.formats.components import Components, as_text, parse_version
from oflow.grid.formats.hdf5 import Budget, member, opened
from oflow.grid.formats.pypsa.network import KINDS, UNUSED_KINDS, Network, refuse_scenarios
from oflow.io.table import quoted

_EXPORT_AGAIN = "Save the network again with export_to_netcdf."
_TIME_UNITS = r"(days|hours|minutes|seconds|milliseconds|microseconds|nanoseconds) since (.+)"


@contextmanager
def network_from_netcdf(data: bytes) -> Iterator[Network]:
    """Give the network of a file. Its series can be read while the block lasts."""
    if data.startswith(b"CDF"):
        raise InputError(
            "this is a netCDF-3 file, and oflow reads netCDF-4",
            "Install the netCDF4 package beside PyPSA, and export the network again.",
        )
    with opened(data, "netCDF", _EXPORT_AGAIN) as file:
        yield _File(file).network()


class _File:
    def __init__(self, file: h5py.File) -> None:
        self._file, self._budget = file, Budget()
        self._names = list(file)

    def network(self) -> Network:
        names = self._names
        if "buses_i" not in names:
            raise InputError(
                "this is not a PyPSA network in netCDF: it has no variable buses_i",
                "Save the network with export_to_netcdf or export_to_csv_folder. oflow does not "
                "read the files of export_to_hdf5.",
            )
        if "scenario" in names:
            raise refuse_scenarios()
        version = self._attribute(self._file, "network_pypsa_version")
        network = Network(version=parse_version(version))
        columns: dict[str, dict[str, str]] = {}  # kind -> attribute -> variable
        for name in names:
            known = (*KINDS, *UNUSED_KINDS, "snapshots")
            kind = next((kind for kind in known if f"{name}_".startswith(f"{kind}_")), None)
            attribute = name.removeprefix(kind or "")[1:]
            if name.endswith("_i") or kind in UNUSED_KINDS or self._is_bare_dimension(name):
                continue
            if kind is None:
                network.unknown.append(name)
            elif attribute.startswith("t_"):
                network.series[kind, attribute[2:]] = partial(self._series, name)
            elif attribute.startswith("pw_"):
                network.piecewise.append((kind, attribute[3:]))
            elif attribute:
                columns.setdefault(kind, {})[attribute] = name
        for kind in KINDS:
            index = kind if kind == "investment_periods" else f"{kind}_i"
            if index in names or kind in columns:
                network.tables[kind] = self._table(kind, index, columns.get(kind, {}))
        if "snapshots" in names:
            network.snapshots = self._table("snapshots", "snapshots", columns.get("snapshots", {}))
        return network

    def _is_bare_dimension(self, name: str) -> bool:
        """Return whether a dataset only stands for a dimension, such as the length of a text."""
        return re.fullmatch(r"string\d+", name) is not None

    def _table(self, kind: str, index: str, variables: dict[str, str]) -> Components:
        names = [as_text(name) for name in self._list(index)]
        columns = {attribute: self._list(name) for attribute, name in variables.items()}
        for attribute, cells in columns.items():
            if len(cells) != len(names):
                raise self._misshapen(variables[attribute])
        return Components(kind, names, columns)

    def _series(self, name: str) -> Components:
        names, values = [as_text(each) for each in self._list(f"{name}_i")], self._values(name)
        if values.ndim != 2 or values.shape[1] != len(names) or len(set(names)) < len(names):
            raise self._misshapen(name)
        rows = list(map(str, range(len(values))))
        return Components(name, rows, dict(zip(names, values.T, strict=True)))

    def _list(self, name: str) -> Sequence[Any]:
        values = self._values(name)
        if values.ndim != 1:
            raise self._misshapen(name)
        units = re.fullmatch(_TIME_UNITS, self._attribute(member(self._file, name), "units"))
        if units and values.dtype.kind in "fiu":
            origin, nano = datetime.fromisoformat(units[2]), units[1] == "nanoseconds"
            unit, scale = ("microseconds", 1e-3) if nano else (units[1], 1)
            return [str(origin + timedelta(**{unit: n * scale})) for n in values.tolist()]
        return list(values.tolist())

    def _values(self, name: str) -> Any:
        """Return a variable as text or as numbers, with netCDF's packing undone."""
        dataset = member(self._file, name)
        values = self._budget.read(dataset)
        if values.dtype == "S1" and values.ndim == 2:  # text as rows of characters
            values = np.array([b"".join(row) for row in values.tolist()], dtype=object)
        if values.dtype.kind in "OS":
            texts = [cell.decode() for cell in values.ravel().tolist()]
            return np.array(texts, dtype=object).reshape(values.shape)
        attrs = dataset.attrs
        for fill in ("_FillValue", "missing_value"):
            if fill in attrs and (missing := values == attrs[fill]).any():
                values = np.where(missing, np.nan, values)
        if "scale_factor" in attrs or "add_offset" in attrs:
            values = values * attrs.get("scale_factor", 1.0) + attrs.get("add_offset", 0.0)
        return values

    def _attribute(self, owner: Any, name: str) -> str:
        value = owner.attrs.get(name, "")
        value = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
        return value.decode() if isinstance(value, bytes) else str(value)

    def _misshapen(self, name: str) -> InputError:
        return InputError(f"the variable {quoted(name)} does not fit its index", _EXPORT_AGAIN)
