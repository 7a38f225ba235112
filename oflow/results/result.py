"""The Result value: a tree of named arrays with dimensions and units, of any kind of run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

MONEY = "currency"  # whatever the case's costs are in
PRICE = "currency/MWh"

Attribute = str | int | float


@dataclass(frozen=True)
class Variable:
    """Numbers, flags or text. A variable named after its only dimension labels that dimension."""

    data: Any  # anything that NumPy takes as an array; a large one may still be on disk
    dims: tuple[str, ...]
    units: str = "1"
    description: str = ""

    @property
    def values(self) -> NDArray[Any]:
        return np.asarray(self.data)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.shape(self.data))


@dataclass(frozen=True, repr=False)
class Result:
    """`result["hourly/RP"]` is an array; `result.variables` has the dimensions and units too."""

    kind: str
    variables: Mapping[str, Variable]  # by path, such as "costs/RP/losses"
    attrs: Mapping[str, Attribute] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    inputs: Mapping[str, str] = field(default_factory=dict)  # file -> SHA-256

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
        """Whether there is such a variable or group."""
        group = path.strip("/") + "/"
        return group[:-1] in self.variables or any(n.startswith(group) for n in self.variables)

    def __repr__(self) -> str:
        groups = dict.fromkeys(path.partition("/")[0] for path in self.variables)
        return f"<Result {self.kind} {self.attrs.get('name', '')!r}: {', '.join(groups)}>"

    def group(self, path: str) -> dict[str, NDArray[Any]]:
        """The arrays directly in a group, by name. From a file, its labels are among them."""
        split = ((name.rpartition("/"), variable) for name, variable in self.variables.items())
        return {name: each.values for (group, _, name), each in split if group == path.strip("/")}

    def labels(self, dim: str) -> Variable:
        """What names the entries along a dimension: its own variable, or else 1, 2, 3..."""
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
