"""Entries of a study that pick generators, written out or in a table, and the MW that they give."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.select import Key
from oflow.grid.wording import generator_label
from oflow.io.header import name_key
from oflow.io.table import Table, read_table
from oflow.study.edit_tables import GENERATOR_SELECTORS, picked_entries
from oflow.study.sections.horizon import NONE
from oflow.study.sections.selectors import GeneratorSelector

Blame = Callable[[str, str], InputError]  # from a problem and its remedy: the error, with its place
E = TypeVar("E", bound=GeneratorSelector)

_WRONG_UNITS = {"energy_mwh": ("gwh", "kwh", "twh"), "price": ("kw", "gw")}  # as headers state them


def generator_entries(
    entries: Sequence[E], key: Key, grid: Grid, folder: Path
) -> Iterator[tuple[E, Bools, Blame]]:
    """Yield each entry, with the rows of a table in its place, and the generators that it picks."""
    for index, entry in enumerate(entries):
        if (path := getattr(entry, "table", None)) is None:
            yield entry, entry.pick(grid, (*key, index)), partial(InputError, key=(*key, index))
            continue
        model = type(entry)
        values = [
            name for name in model.model_fields if name not in (*GENERATOR_SELECTORS, "table")
        ]
        readers = GENERATOR_SELECTORS | dict.fromkeys(values, amount_column)
        table = read_table(folder / Path(path).expanduser(), expected=tuple(readers))
        for row, (given, picked) in enumerate(list(picked_entries(table, readers, model, grid))):
            yield given, picked, partial(table.error, row, None)


def in_mw(amount: float | str, grid: Grid, units: Ints, blame: Blame, what: str) -> Floats:
    """Return an amount for each of some generators, from MW, a percentage of pmax, or `none`."""
    if not isinstance(amount, str) or amount == NONE:
        return np.full(len(units), np.inf if amount == NONE else amount)
    size = unit_size_mw(grid)[units]
    if np.isinf(size).any():
        label = generator_label(grid, units[np.isinf(size).argmax()])
        remedy = f"Give the {what} in MW, or the plant a finite pmin and pmax."
        raise blame(f"{label} has no limit to take a percentage of", remedy)
    return float(amount[:-1]) / 100 * size


def unit_size_mw(grid: Grid) -> Floats:
    """Return each generator's pmax, or for a pump the most that it can draw."""
    return np.maximum(grid.generators.pmax, -grid.generators.pmin)


def refuse_units(table: Table, name: str, wrong: Sequence[str]) -> None:
    """Refuse a column whose heading states one of the `wrong` units."""
    stated = name_key(_heading(table, name)).removeprefix(name_key(name))
    for unit in wrong:
        if name_key(unit) in stated:
            remedy = "Convert the values: energy is in MWh, prices are per MWh and flows in m3/s."
            raise table.error(None, name, f"the column's unit has {unit} in it", remedy)


def amount_column(table: Table, name: str) -> list[Any]:
    """Read a column of numbers in which a percentage stays one, and so does `none`."""
    refuse_units(table, name, _WRONG_UNITS.get(name, ()))
    cells, columns = table.texts(name), list(table.columns)
    is_percentage = [cell.endswith("%") or "%" in _heading(table, name) for cell in cells]
    bare = ["" if cell.lower() == NONE else cell.removesuffix("%").strip() for cell in cells]
    columns[table.index(name)] = bare
    plain = replace(table, columns=tuple(columns))
    numbers = plain.numbers(name, blank=np.nan, infinite=True, unit="MWh")
    return [
        (cell or None) if np.isnan(number) else f"{number!r}%" if percent else number
        for cell, number, percent in zip(cells, numbers.tolist(), is_percentage, strict=True)
    ]


def _heading(table: Table, name: str) -> str:
    column = table.index(name)
    return f"{table.names[column]} {table.units[column]}"
