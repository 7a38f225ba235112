"""Gathers the variables of a result, so that a group's path and dimensions are stated once."""

from collections.abc import Mapping
from typing import Any

from oflow.results.result import Variable


class Variables(dict[str, Variable]):
    """Variables by their paths. They are stored and exported in the order of their adding."""

    def along(self, group: str, *dims: str) -> "VariableGroup":
        """Return the part of a group whose variables have these dimensions, or none."""
        return VariableGroup(self, group, dims)


class VariableGroup:
    """The variables of one group that have the same dimensions."""

    def __init__(self, variables: Variables, group: str, dims: tuple[str, ...]) -> None:
        self._variables, self._group, self.dims = variables, group, dims

    def add(self, name: str, data: Any, units: str, description: str) -> None:
        """Add an array, or a single value if there are no dimensions."""
        self.update({name: Variable(data, self.dims, units, description)})

    def update(self, by_name: Mapping[str, Variable]) -> None:
        """Add variables that were made elsewhere."""
        self._variables.update({f"{self._group}/{name}": each for name, each in by_name.items()})

    def label(self, data: Any, description: str) -> None:
        """Add the labels of the only dimension."""
        (dim,) = self.dims
        self.add(dim, data, "1", description)

    def number(self, size: int, description: str) -> None:
        """Label the only dimension with 1, 2, 3..."""
        (dim,) = self.dims
        self.update({dim: Variable.numbering(dim, size, description)})
