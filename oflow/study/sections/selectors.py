"""Entries that pick generators or branches, or that name a table of such entries."""

from typing import Any, Self

from pydantic import (
    Field,
    model_validator,
)

from oflow.arrays import Bools
from oflow.grid.grid import Grid
from oflow.grid.select import Key, pick_branches, pick_generators
from oflow.study.sections.base import Section
from oflow.study.sections.values import BusNumber, Names, Row, listed_names

SELECTOR_KEYS = ("row", "bus", "name", "unit", "fuel", "area")


class GeneratorKeys(Section):
    """These keys pick generators.

    A generator must match all those that are given, and an entry that picks nothing is an error.
    """

    row: Row | None = Field(None, description="The generator's row in the case, counted from 1.")
    bus: BusNumber | None = Field(None, description="The number of the generator's bus.")
    name: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="The name of the generator's bus, in any letter case. `*` stands for any "
        'text and `?` for any character, so `"*"` picks every generator.',
    )
    unit: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="The generator's own name, with the same wildcards as `name`.",
    )
    fuel: Names | None = Field(
        None, description="The generator's fuel, or a list of fuels, in any letter case."
    )
    area: Names | None = Field(
        None, description="The area of the generator's bus, or a list of areas."
    )

    @property
    def has_selector(self) -> bool:
        return any(getattr(self, key) is not None for key in SELECTOR_KEYS)

    def pick(self, grid: Grid, key: Key) -> Bools:
        """Return a mask over the grid's generators. `key` is this entry's path in the study."""
        return pick_generators(
            grid,
            row=self.row,
            bus=self.bus,
            name=self.name,
            unit=self.unit,
            fuel=listed_names(self.fuel) or None,
            area=listed_names(self.area) or None,
            key=key,
        )


class GeneratorSelector(GeneratorKeys):
    """Each entry picks at least one generator."""

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not self.has_selector and getattr(self, "table", None) is None:
            raise ValueError(
                'say which generators, with row, bus, name, unit, fuel or area (name: "*" is all)'
            )
        return self


class BranchSelector(Section):
    """An entry picks branches either by `row`, or by `from` and `to` in either order."""

    from_bus: BusNumber | None = Field(
        None, alias="from", description="The number of the bus at one end."
    )
    to_bus: BusNumber | None = Field(
        None, alias="to", description="The number of the bus at the other end."
    )
    circuit: Row | None = Field(
        None,
        description="The circuit number of one of several parallel branches. Without it, all of "
        "them are picked.",
    )
    row: Row | None = Field(None, description="The branch's row in the case, counted from 1.")

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        ends = (self.from_bus, self.to_bus)
        if getattr(self, "table", None) is not None:
            return self
        if None in ends if self.row is None else (*ends, self.circuit) != (None, None, None):
            raise ValueError("say which branch, either with from and to or with row")
        return self

    def pick(self, grid: Grid, key: Key) -> Bools:
        """Return a mask over the grid's branches. `key` is this entry's path in the study."""
        return pick_branches(
            grid,
            row=self.row,
            from_bus=self.from_bus,
            to_bus=self.to_bus,
            circuit=self.circuit,
            key=key,
        )


class FromTable(Section):
    """An entry may be the path of a table, which then stands for one entry in each row."""

    table: str | None = Field(
        None,
        min_length=1,
        description="A CSV file or workbook whose columns are the entry's keys. An empty cell "
        "leaves its key out. A column of other text is ignored, and a column of other numbers "
        "is an error. The path alone is short for `{table: path}`.",
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, given: Any) -> Any:
        return {"table": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _stands_alone(self) -> Self:
        if self.table is not None and len(self.model_dump(exclude_none=True)) > 1:
            raise ValueError("a table is an entry of its own: put the other keys in another")
        return self
