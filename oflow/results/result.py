"""The Result value: a tree of named arrays with dimensions and units, of any kind of run."""

import os
from collections.abc import Callable, Mapping
from dataclasses import field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.lazy import load

if TYPE_CHECKING:
    import pandas
    import xarray

MONEY = "currency"  # whatever the case's costs are in
PRICE = "currency/MWh"

RESULT_SUFFIXES = (".h5", ".hdf5", ".hdf", ".nc")

Attribute = str | int | float


@frozen
class Variable:
    """An array of numbers, flags or text, with its dimensions and units.

    A variable that is named after its only dimension labels that dimension.
    """

    data: Any  # anything that NumPy takes as an array; a large one may still be on disk
    dims: tuple[str, ...]
    units: str = "1"
    description: str = ""

    @classmethod
    def numbering(cls, dim: str, size: int, description: str) -> "Variable":
        """Return the labels 1, 2, 3... of a dimension, with a description of what they count."""
        return cls(np.arange(1, size + 1), (dim,), "1", description)

    @property
    def values(self) -> NDArray[Any]:
        return np.asarray(self.data)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.shape(self.data))


@frozen
class Result:
    """The outcome of a run, as arrays in groups.

    `result["hourly/RP"]` is a NumPy array; `result.variables` has its dimensions and units too.
    """

    kind: str
    variables: Mapping[str, Variable]  # by path, such as "costs/RP/losses"
    attrs: Mapping[str, Attribute] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    inputs: Mapping[str, str] = field(default_factory=dict)  # file -> SHA-256
    # The last two are not stored. The public functions fill them in.
    path: Path | None = field(default=None, compare=False)  # the file that holds this result
    # Gives the main figures for a notebook. Only the analysis behind a result knows them.
    headline: Callable[["Result"], Mapping[str, str]] | None = field(default=None, compare=False)

    def __getitem__(self, path: str) -> NDArray[Any]:
        path = path.strip("/")
        group, _, name = path.rpartition("/")
        if path not in self.variables and any(
            name in each.dims and other.rpartition("/")[0] == group
            for other, each in self.variables.items()
        ):
            return self.labels(name).values  # as the file repeats them in each group
        return self.variables[path].values

    def __contains__(self, path: str) -> bool:
        """Return whether there is such a variable or group."""
        group = path.strip("/") + "/"
        return group[:-1] in self.variables or any(n.startswith(group) for n in self.variables)

    def __repr__(self) -> str:
        groups = dict.fromkeys(path.partition("/")[0] for path in self.variables)
        return f"<Result {self.kind} {self.attrs.get('name', '')!r}: {', '.join(groups)}>"

    def _repr_html_(self) -> str:
        return load("oflow.results.notebook:summary_html")(self)

    def to_pandas(self, table: str) -> "pandas.DataFrame":
        """Return a table of `oflow export`, such as "hourly", as a DataFrame.

        Given the path of one array, such as "dispatch/price", return it with its last dimension
        as the columns, labelled with times and names where the result has them. A single
        scenario is left out of the labels.
        """
        return load("oflow.results.frames:to_pandas")(self, table)

    def to_xarray(self) -> "xarray.DataTree":
        """Return the whole result as a DataTree, with a node for each group."""
        return load("oflow.results.frames:to_xarray")(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as HDF5. The file appears whole or not at all."""
        target = Path(path).expanduser()
        if target.suffix.lower() not in RESULT_SUFFIXES:
            remedy = "End its name in .h5. For CSV, use to_pandas or `oflow export`."
            raise InputError("a result is saved as HDF5", remedy, file=path)
        if os.path.realpath(target) in map(os.path.realpath, self.inputs):
            raise InputError("this is one of the study's inputs", "Name another file.", file=path)
        with load("oflow.results.output:claim")(target) as output:
            output.save(self)

    def group(self, path: str) -> dict[str, NDArray[Any]]:
        """Return the arrays directly in a group, by name. From a file, these include labels."""
        split = ((name.rpartition("/"), variable) for name, variable in self.variables.items())
        return {name: each.values for (group, _, name), each in split if group == path.strip("/")}

    def labels(self, dim: str) -> Variable:
        """Return the labels of a dimension: the variable of its name, or else 1, 2, 3..."""
        along = {path: each for path, each in self.variables.items() if dim in each.dims}
        for path, variable in along.items():
            if variable.dims == (dim,) and path.rpartition("/")[2] == dim:
                return variable
        for variable in along.values():
            return Variable(np.arange(1, variable.shape[variable.dims.index(dim)] + 1), (dim,))
        raise KeyError(dim)

    def adding(
        self,
        variables: Mapping[str, Variable] | None = None,
        *,
        notes: tuple[str, ...] = (),
        warnings: tuple[str, ...] = (),
        **attrs: Attribute,
    ) -> "Result":
        """Return a copy with more variables, notes, warnings and attributes."""
        return replace(
            self,
            variables={**self.variables, **(variables or {})},
            attrs={**self.attrs, **attrs},
            notes=self.notes + notes,
            warnings=self.warnings + warnings,
        )

    def merged(self, other: "Result") -> "Result":
        """Return this result with the variables, attributes, notes and warnings of another."""
        return self.adding(
            other.variables, notes=other.notes, warnings=other.warnings, **other.attrs
        )
