"""The lists of the section `water`, from the study or from a table, and where each entry is."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from pydantic import ValidationError

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.checks import require
from oflow.io.header import name_key
from oflow.io.table import Table, read_table
from oflow.study.sections.base import Section

E = TypeVar("E", bound=Section)
_TEXTS = ("name", "area", "downstream", "from", "to")
_STORAGE = ("min_storage", "max_storage")  # a table's two columns for the key `storage`
_SUMS = ("total", "totals", "subtotal", "grandtotal", "sum", "soma", "average", "mean")
_IN_MW = ("min_mw", "max_mw", "limit_mw")


@frozen
class Entries(Generic[E]):
    """`fault(index, key, problem, remedy)` is the error that points at one entry's key."""

    items: Sequence[E]
    fault: Callable[[int, str, str, str], InputError]

    def __iter__(self) -> Iterator[E]:
        return iter(self.items)

    def numbers(self, key: str) -> np.ndarray:
        return np.array([getattr(item, key) for item in self.items], float)


def table_at(folder: Path, name: str) -> Path:
    """Return the path of a file that a study names, perhaps as Windows writes it."""
    return folder / Path(name.replace("\\", "/")).expanduser()


def entries_of(given: Sequence[E] | str, model: type[E], key: str, folder: Path) -> Entries[E]:
    """Return the list under `water.<key>`. A table has a column for each key of an entry."""
    if not isinstance(given, str):
        return Entries(
            given, lambda at, name, *text: InputError(*text, key=("water", key, at, name))
        )
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    columns = [name for name in fields if name not in ("storage", "past_inflows")]
    columns += _STORAGE if "storage" in fields else ()
    table = read_table(table_at(folder, given), expected=columns)
    for name in columns:
        if name == "max_storage" or (name in fields and fields[name].is_required()):
            table.index(name)
    table.refuse_unknown(columns)
    _refuse_near_misses(table, columns)

    def fault(row: int, name: str, problem: str, remedy: str) -> InputError:
        return table.error(row, name if name and table.has(name) else None, problem, remedy)

    for column in {0, table.find("name") or 0}:
        is_entry = np.array([name_key(cell) not in _SUMS for cell in table.texts(column)])
        require(table, column, is_entry, "looks like a sum of other rows", "Remove the row.")
    cells = {name: _cells(table, name) for name in columns if table.has(name)}
    items = []
    for row in range(len(table)):
        values = {name: column[row] for name, column in cells.items() if column[row] is not None}
        if "max_storage" in values:
            values["storage"] = values.pop("min_storage", 0.0), values.pop("max_storage")
        try:
            items.append(model.model_validate(values))
        except ValidationError as failure:
            error = failure.errors()[0]
            name = str(error["loc"][0]) if error["loc"] else ""
            problem = error["msg"].removeprefix("Value error, ").replace("Input", "the value")
            problem = "the cell is empty" if error["type"] == "missing" else problem
            name = "max_storage" if name == "storage" and "storage" not in values else name
            raise fault(row, name, problem, "Correct the row.") from None
    return Entries(items, fault)


def _refuse_near_misses(table: Table, columns: list[str]) -> None:
    """Refuse a column of text whose name looks like that of one that the table lacks."""
    from difflib import get_close_matches

    missing = [name for name in columns if not table.has(name)]
    taken = {table.find(name) for name in columns}
    for at, name in enumerate(table.names):
        if at not in taken and (near := get_close_matches(name.lower(), missing, 1, 0.75)):
            raise table.error(None, at, "this column is not known", f"Did you mean {near[0]}?")


def _cells(table: Table, name: str) -> list[Any]:
    if name in _TEXTS or (name == "depth" and any("%" in cell for cell in table.texts(name))):
        return [cell or None for cell in table.texts(name)]
    values = table.numbers(name, blank=np.nan, unit="MW" if name in (*_IN_MW, "cost") else "")
    is_stated = ~np.isnan(values) | np.array([not cell for cell in table.texts(name)])
    require(
        table, name, is_stated, "is not a number", "Write one, or empty the cell for a default."
    )
    if name == "depth" and "%" in table.names[table.index(name)]:
        values = values / 100
    return [None if np.isnan(value) else value for value in values.tolist()]
