"""The `grid:` section of a study, and the grid that it describes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from oflow.arrays import Bools
from oflow.errors import InputError
from oflow.grid import edit
from oflow.grid.formats.read import is_library_case, read_case
from oflow.grid.grid import Grid
from oflow.grid.select import Key, pick_branches, pick_generators
from oflow.grid.topology import describe_reactances, in_service, live_generators
from oflow.grid.validate import assume_limits, describe_islands, validate
from oflow.grid.wording import count, some
from oflow.study.sections.base import Section

DEFAULT_HYDRO_SHARE = 2 / 3


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _limit(value: Any) -> float | str:
    """MW, `inf`, or a percentage, which stays text."""
    text = str(value).strip().lower().replace(".inf", "inf")
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if math.isnan(number) or (text.endswith("%") and math.isinf(number)):
        raise ValueError("expected MW, `inf`, or a percentage of the file's dispatch such as 120%")
    # Infinity stays text too, since JSON has no such number.
    return text if text.endswith("%") or math.isinf(number) else number


def _rating(value: Any) -> float | str:
    if str(value).strip().endswith("%") or float(limit := _limit(value)) < 0:
        raise ValueError("expected MW that are not negative, or `inf` for no limit")
    return limit


_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})
Limit = Annotated[float | str, PlainValidator(_limit), _NUMBER_OR_TEXT]
Rating = Annotated[float | str, PlainValidator(_rating), _NUMBER_OR_TEXT]
Number = Annotated[float, Field(gt=-1e15, lt=1e15), BeforeValidator(_not_a_flag)]
Row = Annotated[int, Field(ge=1, lt=10**15), BeforeValidator(_not_a_flag)]
BusNumber = Annotated[int, Field(ge=0, lt=10**15), BeforeValidator(_not_a_flag)]


class GeneratorSelector(Section):
    """Names generators. Other sections subclass it and add their own keys."""

    row: Row | None = Field(None, description="The generator's 1-based row in the case.")
    bus: BusNumber | None = Field(None, description="Every generator at this bus.")
    name: str | None = Field(
        None, coerce_numbers_to_str=True, description="A bus name; * stands for any text."
    )

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if (self.row, self.bus, self.name, getattr(self, "table", None)) == (None,) * 4:
            raise ValueError('say which generators, with row, bus or name (name: "*" is all)')
        return self

    def pick(self, grid: Grid, key: Key) -> Bools:
        """A mask over the grid's generators. `key` is this entry's path in the study."""
        return pick_generators(grid, row=self.row, bus=self.bus, name=self.name, key=key)


class BranchSelector(Section):
    """Names branches. Other sections subclass it and add their own keys."""

    from_bus: BusNumber | None = Field(None, alias="from", description="The bus at one end.")
    to_bus: BusNumber | None = Field(None, alias="to", description="The bus at the other end.")
    circuit: Row | None = Field(None, description="One of several parallel branches.")
    row: Row | None = Field(None, description="The branch's 1-based row in the case.")

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        ends = (self.from_bus, self.to_bus)
        if getattr(self, "table", None) is not None:
            return self
        if None in ends if self.row is None else (*ends, self.circuit) != (None, None, None):
            raise ValueError("say which branch, either with from and to or with row")
        return self

    def pick(self, grid: Grid, key: Key) -> Bools:
        """A mask over the grid's branches. `key` is this entry's path in the study."""
        return pick_branches(
            grid,
            row=self.row,
            from_bus=self.from_bus,
            to_bus=self.to_bus,
            circuit=self.circuit,
            key=key,
        )


class FromTable(Section):
    """An edit that may instead name a table of edits."""

    table: str | None = Field(None, min_length=1, description="A CSV file with an edit a row.")

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, given: Any) -> Any:
        return {"table": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _stands_alone(self) -> Self:
        if self.table is not None and len(self.model_dump(exclude_none=True)) > 1:
            raise ValueError("a table is an entry of its own: put the other keys in another")
        return self


class GeneratorEdit(GeneratorSelector, FromTable):
    pmin: Limit | None = Field(None, description="MW, or a percentage of the file's dispatch.")
    pmax: Limit | None = Field(None, description="MW, or a percentage of the file's dispatch.")
    cost: tuple[Number, ...] | None = Field(None, description="c2, c1, c0, with output in MW.")
    hydro: bool | None = Field(None, description="Whether output is fixed before demand is known.")
    out: bool | None = Field(None, description="Takes the generator out of service, or back in.")

    @model_validator(mode="after")
    def _is_convex(self) -> Self:
        if self.cost is not None and len(self.cost) != 3:
            raise ValueError("cost takes three numbers, [c2, c1, c0]: 25 per MWh is [0, 25, 0]")
        if self.cost is not None and self.cost[0] < 0:
            raise ValueError("the cost is concave: its first number, c2, must not be negative")
        return self


class BranchEdit(BranchSelector, FromTable):
    limit: Rating | None = Field(None, description="MW in either direction; `inf` for no limit.")
    out: bool | None = Field(None, description="Takes the branch out of service, or back in.")


class HydroSection(Section):
    share: Annotated[float, Field(ge=0, le=1), BeforeValidator(_not_a_flag)] | None = Field(
        None, description="Generators in file order, up to this share of the total pmax."
    )
    generators: tuple[Row, ...] | None = Field(None, description="1-based rows of the case.")

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if (self.share is None) == (self.generators is None):
            raise ValueError("give either share or generators")
        return self


class GridSection(Section):
    case: str = Field(min_length=1, description="A file, relative to the study, or pglib:NAME.")
    format: str | None = Field(None, description="The case's format, if its name does not tell.")
    dc_model: Literal["matpower", "series"] = Field(
        "matpower", description="X = x * tap with phase shifts, or X = (r^2 + x^2) / x without."
    )
    hydro: HydroSection | None = Field(
        None, description="Default: the case's fuel data, or else a share of 2/3."
    )
    thermal_cost_factor: Annotated[Number, Field(ge=0)] = Field(
        1.0, description="Multiplies the cost of every generator that is not hydro."
    )
    generators: tuple[GeneratorEdit, ...] = Field((), description="Edits, applied in order.")
    line_limit: Rating | None = Field(None, description="MW, for every branch.")
    branches: tuple[BranchEdit, ...] = Field((), description="Edits, applied after line_limit.")

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, given: Any) -> Any:
        return {"case": given} if isinstance(given, str) else given

    @field_validator("generators", "branches", mode="before")
    @classmethod
    def _list_a_lone_table(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given


def load_grid(section: GridSection, folder: Path) -> Grid:
    """Read the case, edit it as the section says, and return what is in service."""
    case = section.case
    try:
        grid = read_case(
            case if is_library_case(case) else folder / Path(case).expanduser(), section.format
        )
    except InputError as error:
        error.key = error.key or (() if error.file else ("grid", "case"))
        raise
    said_hydro = np.full(len(grid.generators), np.nan)
    sources = dict(grid.sources)
    for entry, picked in _edits(section.generators, "generators", grid, folder, sources):
        pmin, pmax = _generator_limit(entry.pmin), _generator_limit(entry.pmax)
        grid = edit.edit_generators(
            grid, picked, pmin=pmin, pmax=pmax, cost=entry.cost, out=entry.out
        )
        if entry.hydro is not None:
            said_hydro[picked] = entry.hydro
    if section.line_limit is not None:
        every = np.ones(len(grid.branches), dtype=bool)
        grid = edit.edit_branches(grid, every, limit=float(section.line_limit))
    for change, picked in _edits(section.branches, "branches", grid, folder, sources):
        limit = None if change.limit is None else float(change.limit)
        grid = edit.edit_branches(grid, picked, limit=limit, out=change.out)
    grid = replace(grid, sources=sources)
    grid = assume_limits(grid)
    validate(grid)
    grid = _choose_hydro(grid, section.hydro, said_hydro)
    grid = in_service(edit.scale_thermal_costs(grid, section.thermal_cost_factor))
    return describe_islands(describe_reactances(grid, section.dc_model))


_Edit = TypeVar("_Edit", GeneratorEdit, BranchEdit)


def _edits(
    entries: tuple[_Edit, ...], kind: str, grid: Grid, folder: Path, sources: dict[str, str]
) -> Iterator[tuple[_Edit, Bools]]:
    """Each edit, with those of tables in their place, and the elements that it picks."""
    for index, entry in enumerate(entries):
        if entry.table is None:
            yield entry, entry.pick(grid, ("grid", kind, index))
            continue
        from oflow.io.table import read_table
        from oflow.study.sections.grid_tables import COLUMNS, picked_entries

        table = read_table(folder / Path(entry.table).expanduser(), expected=tuple(COLUMNS[kind]))
        sources[table.file] = table.sha256
        yield from picked_entries(table, COLUMNS[kind], type(entry), grid)


def require_costs(grid: Grid) -> None:
    """Refuse a grid in which a generator in service has no cost, and say what to add."""
    missing = live_generators(grid) & np.isnan(grid.generators.cost).any(axis=1)
    if missing.any():
        rows = grid.generators.row[missing]
        raise InputError(
            f"the case gives no cost for {count(len(rows), 'generator')} (row {some(rows)})",
            "Add costs (c2, c1, c0, with output in MW); later entries override earlier ones:\n"
            "  grid:\n"
            "    generators:\n"
            '      - {name: "*", cost: [0.01, 40, 0]}\n'
            f"      - {{row: {rows[0]}, cost: [0.01, 20, 0]}}\n"
            "      - costs.csv    # or a table with the columns bus, c2, c1, c0\n"
            "Or minimise losses alone:\n"
            "  objective: {generation_weight: 0, loss_price: 1}",
            key=("grid",),
        )


def _generator_limit(limit: float | str | None) -> float | edit.OfDispatch | None:
    if isinstance(limit, str):
        return edit.OfDispatch(float(limit[:-1]) / 100) if limit.endswith("%") else float(limit)
    return limit


def _choose_hydro(grid: Grid, rule: HydroSection | None, said: Any) -> Grid:
    generators = grid.generators
    if rule and rule.share is not None:
        hydro, source = edit.hydro_by_share(grid, rule.share), f"a share of {rule.share:g}"
    elif rule and rule.generators is not None:
        hydro, source = np.isin(generators.row, rule.generators), "the listed rows"
        for row in rule.generators:
            pick_generators(grid, row=row, key=("grid", "hydro", "generators"))
    elif any(generators.fuel):
        hydro, source = generators.is_hydro, "the case's fuel data"
    elif (said == 1).any():
        hydro, source = generators.is_hydro, "the study's edits"
    else:
        hydro, source = edit.hydro_by_share(grid, DEFAULT_HYDRO_SHARE), "the default share of 2/3"
    hydro = np.where(np.isnan(said), hydro, said == 1)
    plants = count(int((hydro & live_generators(grid)).sum()), "generator")
    return edit.with_hydro(grid, hydro).noting(f"Hydro is {plants}, taken from {source}.")
