"""A result as pandas and xarray objects. Both libraries are optional extras."""

from datetime import datetime
from importlib import import_module
from typing import TYPE_CHECKING, Any

from oflow.errors import InputError
from oflow.results.export import Tidy, tables
from oflow.results.result import Result, Variable

if TYPE_CHECKING:
    import pandas
    import xarray

_TIME = "time"  # the column of an exported table that holds each period's start
_NAME_SUFFIXES = ("name", "unit")  # the columns that may name an element, the best first


def to_pandas(result: Result, table: str) -> "pandas.DataFrame":
    """Return a table of `oflow export`, or one array with its last dimension as the columns."""
    pd = _require("pandas", "Result.to_pandas")
    found = tables(result)
    if table in found:
        tidy = found[table]
        frame = pd.DataFrame(tidy.arrays())
        if _TIME in tidy.names:
            frame[_TIME] = _timestamps(pd, frame[_TIME])
        frame.attrs["units"] = {name: each.units for name, each in tidy.variables.items()}
        return frame
    if table not in result.variables:
        raise InputError(
            f"the result has no table or array {table!r}",
            f"Its tables are {', '.join(found)}. Its arrays are the keys of result.variables.",
        )
    variable, name = result.variables[table], table.rpartition("/")[2]
    names = _names_by_dimension(found)
    sizes = zip(variable.dims, variable.shape, strict=True)
    dims = [dim for dim, size in sizes if (dim, size) != ("scenario", 1)]
    axes = [_axis(pd, dim, result.labels(dim), names.get(dim, {})) for dim in dims]
    columns = axes.pop() if len(axes) > 1 else [name]
    index = pd.MultiIndex.from_product(axes) if len(axes) > 1 else axes[0] if axes else [0]
    values = variable.values.reshape(len(index), len(columns))
    frame = pd.DataFrame(values, index, columns, copy=True)
    frame.attrs["units"] = variable.units
    return frame


def to_xarray(result: Result) -> "xarray.DataTree":
    """Return a tree with a node for each group, and with names and times as coordinates."""
    xr = _require("xarray", "Result.to_xarray")
    names = _names_by_dimension(tables(result))

    def converted(variable: Variable) -> tuple[Any, ...]:
        attrs = {"units": variable.units, "long_name": variable.description}
        return variable.dims, variable.values.copy(), {k: v for k, v in attrs.items() if v}

    def coordinates(dim: str) -> dict[str, tuple[Any, ...]]:
        own = names.get(dim, {})
        found = {name: converted(each) for name, each in {dim: result.labels(dim), **own}.items()}
        if _TIME in own:  # NumPy's times have no zone
            times = _timestamps(import_module("pandas"), own[_TIME].values)
            in_utc = times.tz is not None
            attrs = {"time_zone": "UTC"} if in_utc else {}
            found[_TIME] = (dim,), times.tz_convert(None) if in_utc else times, attrs
        return found

    groups: dict[str, dict[str, Variable]] = {"": {}}
    for path, variable in result.variables.items():
        group, _, name = path.rpartition("/")
        groups.setdefault(group, {})[name] = variable
    nodes = {}
    for group, members in groups.items():
        dims = dict.fromkeys(dim for each in members.values() for dim in each.dims)
        coords = {name: each for dim in dims for name, each in coordinates(dim).items()}
        data = {name: converted(each) for name, each in members.items() if name not in coords}
        nodes[f"/{group}"] = xr.Dataset(data, coords)
    nodes["/"].attrs = {
        "kind": result.kind,
        **result.attrs,
        "notes": list(result.notes),
        "warnings": list(result.warnings),
        "inputs": [f"{digest} {name}" for name, digest in result.inputs.items()],
    }
    return xr.DataTree.from_dict(nodes)


def _require(library: str, purpose: str) -> Any:
    try:
        return import_module(library)
    except ImportError:
        raise InputError(
            f"{purpose} needs {library}, the extra `{library}`",
            f"Install it with: pip install 'oflow[{library}]'",
        ) from None


def _names_by_dimension(found: dict[str, Tidy]) -> dict[str, dict[str, Variable]]:
    """Return the names and times that the exported tables give to each dimension's entries."""
    names: dict[str, dict[str, Variable]] = {}
    for tidy in found.values():
        for name, variable in tidy.names.items():
            names.setdefault(variable.dims[0], {})[name] = variable
    return names


def _axis(pd: Any, dim: str, labels: Variable, names: dict[str, Variable]) -> Any:
    """Return a dimension's index: its times, or its names if all differ, or else its numbers."""
    if _TIME in names:
        return _timestamps(pd, names[_TIME].values).rename(_TIME)
    for suffix in _NAME_SUFFIXES:
        if (variable := names.get(f"{dim}_{suffix}")) is not None:
            texts = variable.values.tolist()
            if all(texts) and len(set(texts)) == len(texts):
                return pd.Index(texts, name=dim)
    return pd.Index(labels.values, name=dim)


def _timestamps(pd: Any, texts: Any) -> Any:
    """Return ISO times as a DatetimeIndex, in UTC if the clocks change among them."""
    offsets = {datetime.fromisoformat(text).utcoffset() for text in set(texts)}
    return pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601", utc=len(offsets) > 1))
