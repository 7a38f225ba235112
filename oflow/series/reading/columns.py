"""Which columns hold the load, and their numbers."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.io.header import name_key
from oflow.io.numbers import decimal_mark, first_doubtful, is_missing, is_number, parse_numbers
from oflow.io.packed import plain_numbers
from oflow.io.table import Table, listed, quoted
from oflow.series.reading.hints import Findings, Hints
from oflow.series.reading.sampling import sample, spread
from oflow.series.reading.totals import are_measures, refuse_near_twins, without_parts
from oflow.series.reading.words import (
    is_compass_point,
    not_demand,
    says,
    says_plainly,
    unit_in,
    words,
)

_LARGEST = 1e13
_UNLIKE = 20  # times the next column: a load beside a temperature, more likely than two regions
_NOT_LOAD = ("price", "weather", "other")


def title_of(table: Table, column: int) -> str:
    return table.names[column] or str(column + 1)


def is_numeric(cells: Sequence[str]) -> bool:
    """Say whether most of a column's cells, other than the missing ones, are numbers."""
    if plain_numbers(spread(cells)):
        return True
    filled = [cell for cell in sample(cells)[::3] if not is_missing(cell)]
    filled = filled or [cell for cell in set(cells) if not is_missing(cell)][:100]
    return 2 * sum(count for cell, count in Counter(filled).items() if is_number(cell)) > len(
        filled
    )


def named_columns(table: Table, name: str, among: Collection[int]) -> list[int]:
    """Return the columns that answer to a name: in full, or else by some of their words."""
    asked = set(words(name))
    return (
        [index for index in among if title_of(table, index) == name]
        or [index for index in among if name_key(title_of(table, index)) == name_key(name)]
        or [index for index in among if asked and asked <= set(words(table.names[index]))]
    )


def regional_columns(table: Table, free: list[int], hints: Hints) -> dict[str, int]:
    """Find each region's column: DE_load for DE, not DE_load_forecast or DE_50hertz_load."""
    fit = _of_role(table, [i for i in free if not _is_other_quantity(table.names[i], hints)], hints)
    columns = {}
    for region in hints.region:
        found = [i for i in named_columns(table, region, fit) if is_numeric(table.columns[i])]
        found = [index for index in found if says(table.names[index], "load")] or found
        lengths = [len(words(table.names[index])) for index in found]
        if lengths.count(min(lengths, default=0)) > 1:
            names = listed([table.names[index] for index in found])
            problem = f"several columns answer to the region {quoted(region)}: {names}"
            remedy = f"Set {hints.key('column')} in place of {hints.key('region')}."
            raise table.error(None, None, problem, remedy)
        if found:
            columns[region] = found[lengths.index(min(lengths))]
    return columns


def candidate_columns(table: Table, free: list[int], hints: Hints, findings: Findings) -> list[int]:
    """Return the columns that the study names, or those whose names leave them as the load."""
    if hints.column:
        return _asked_for(table, free, hints)
    numeric = [index for index in free if is_numeric(table.columns[index])]
    if hints.kind == "plant":
        return _plant_columns(table, free, numeric, findings)
    found = [index for index in numeric if not _is_something_else(table, index)]
    found = _of_role(table, found, hints)
    has_gas = any(says(name, "gas") and says(name, "load") for name in table.names)
    for test in (
        lambda index: says(table.names[index], "load"),
        lambda index: has_gas and says(table.names[index], "electricity"),  # not their total
        lambda index: hints.role == "history" and says(table.names[index], "actual"),
        lambda index: unit_in(f"{table.names[index]} {table.units[index]}"),
        lambda index: len(set(sample(table.columns[index]))) > 2,
    ):
        found = list(filter(test, found)) or found
    empty = [i for i in _of_role(table, free, hints) if _names_load(table.names[i])]
    empty = [index for index in empty if index not in numeric]
    if empty and not any(says(table.names[index], "load") for index in found):
        cells = table.columns[empty[0]]
        # Its cells are then read, so that the message is about the first that is no number.
        if any(char.isdigit() for char in cells[len(cells) // 2]) or is_missing(cells[-1]):
            return empty[:1]
    return _reported(table, found, numeric, findings)


def _plant_columns(
    table: Table, free: list[int], numeric: list[int], findings: Findings
) -> list[int]:
    """Return every column that may be a plant's power.

    A plant may be called anything, so few columns are passed over for their names. The study
    refuses a column that names no generator.
    """
    found = [index for index in numeric if not _is_bookkeeping(table, index)]
    texts = sorted(set(free) - set(numeric))
    blank = [index for index in texts if all(map(is_missing, sample(table.columns[index])))]
    if unknown := listed([table.names[index] for index in blank]):
        findings.warnings.append(
            f"In {findings.hints.subject}, these columns are empty and are not read: {unknown}."
        )
    return _reported(table, _of_role(table, found, findings.hints), numeric, findings)


def _of_role(table: Table, columns: list[int], hints: Hints) -> list[int]:
    """Return the columns that hold what occurred, or else those that hold its forecast."""
    names = {index: table.names[index] for index in columns}
    codes = not_demand(table.names) | not_demand(list(names.values()))
    names = {index: name for index, name in names.items() if name not in codes or name == "DF"}
    stems = Counter(map(_without_role, names.values())) if hints.kind == "plant" else None

    def is_called(name: str, meaning: str) -> bool:
        if stems is None or not says(name, meaning):
            return says(name, meaning)
        return says_plainly(name, meaning) or stems[_without_role(name)] > 1

    forecasts = [i for i, name in names.items() if is_called(name, "forecast") or name in codes]
    others = sorted(set(names) - set(forecasts))
    actual = [index for index in others if is_called(names[index], "actual")]
    if hints.role == "history":
        return others
    if hints.kind == "plant" and len(others) - len(actual) > len(forecasts):
        return sorted(set(names) - set(actual))  # one plant among many may be called Progress
    return forecasts or (others if len(actual) < len(others) / 2 else [])


def _without_role(name: str) -> tuple[str, ...]:
    return tuple(word for word in words(name) if not says(word, "forecast", "actual"))


def _reported(table: Table, found: list[int], numeric: list[int], findings: Findings) -> list[int]:
    """Return the columns that were found, and say which were not taken. Refuse to find none."""
    hints = findings.hints
    if not found:
        names = [title_of(table, index) for index in numeric]
        raise table.error(
            None,
            None,
            f"no column holds {hints.wanted}, to judge by the names and the cells",
            f"If one of these does, set {hints.key('column')} to it: {listed(names)}."
            if names
            else f"Export the {hints.quantity} in MW, as plain numbers, beside the times.",
        )
    if unused := listed([title_of(table, i) for i in sorted(set(numeric) - set(found))], 6):
        findings.notes.append(f"Not taken for {hints.wanted}: {unused}.")
    return found


def read_load(table: Table, column: int, rows: Bools, hints: Hints, findings: Findings) -> Floats:
    """Return the numbers of a column, NaN where missing. Only `rows` must be readable."""
    cells = table.columns[column]
    decimal = hints.decimal or decimal_mark(cells, table.columns, table.separator)
    if decimal is None:
        row = first_doubtful(cells)
        raise table.error(
            row,
            column,
            f"the mark in {quoted(cells[row])} may be a decimal or a thousands mark",
            f'Set {hints.key("decimal")} to the decimal mark: "." or ",".',
        )
    if decimal == ",":
        findings.notes.append("Numbers have a decimal comma.")
    read = parse_numbers(cells, decimal)
    wrong = read.bad | (np.abs(read.values) > _LARGEST)
    if (wrong & rows).any():
        row = int((wrong & rows).argmax())
        raise table.error(
            row,
            column,
            f"{quoted(cells[row])} is not a {hints.quantity}",
            f"Write a number, such as 1234{decimal}5, or leave the cell empty.",
        )
    return np.where(wrong, np.nan, read.values)


def choose_columns(
    table: Table, loads: dict[int, Floats], asked: bool, findings: Findings
) -> list[int]:
    """Return the columns to use among several: their total, or all if they are regions."""
    columns = list(loads)
    if len(columns) == 1:
        return columns
    names = [title_of(table, index) for index in columns]
    key = findings.hints.key("column")
    values = np.array(list(loads.values()))
    kept = without_parts(names, values, asked, key, table.file, findings)
    columns, names = [columns[index] for index in kept], [names[index] for index in kept]
    if len(columns) == 1 or asked:
        return columns
    unexplained = not any(says(name, "load", "region") or is_compass_point(name) for name in names)
    sizes = np.nansum(np.abs(values[kept]), axis=1)
    unlike = (
        unexplained and not all(map(unit_in, names)) and sizes.max() > _UNLIKE * np.sort(sizes)[-2]
    )
    if unlike or are_measures(names) or not _move_together(values[kept]):
        raise table.error(
            None,
            None,
            f"several columns may hold the load: {listed(names)}",
            f"Set {key} to one of them, or to a list of those to sum.",
        )
    refuse_near_twins(names, values[kept], key, table.file)
    if unexplained:
        findings.sum_warnings.append(
            f"In {findings.hints.subject}, the columns {listed(names)} are taken as the loads of "
            f"regions, and summed. List them in {key} to confirm it."
        )
    return columns


def _asked_for(table: Table, free: list[int], hints: Hints) -> list[int]:
    columns = []
    for name in hints.column:
        found = named_columns(table, name, free)
        if len(found) > 1:
            found = [index for index in found if is_numeric(table.columns[index])] or found
            found = [i for i in found if not _is_other_quantity(table.names[i], hints)] or found
            found = _of_role(table, found, hints) or found
        if len(found) != 1:
            names = listed([title_of(table, index) for index in found or free])
            raise InputError(
                f"{'several columns answer' if found else 'no column answers'} to {quoted(name)}",
                f"Set {hints.key('column')} to one of: {names}.",
                file=table.file,
            )
        columns += found
    return list(dict.fromkeys(columns))


def _names_load(name: str) -> bool:
    return says(name, "load") and not says(name, *_NOT_LOAD, "code", "region", "time")


def _is_other_quantity(name: str, hints: Hints) -> bool:
    return hints.kind == "load" and says(name, *_NOT_LOAD)


def _is_bookkeeping(table: Table, column: int) -> bool:
    """Say whether a column of a file of plants only counts the rows, or is a part of the date."""
    cells, own = list(table.columns[column][:50]), words(table.names[column])
    if not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    if len(cells) > 2 and set(np.diff(list(map(int, cells)))) == {1}:
        return not own or own[0] == "unnamed" or says(table.names[column], "code", "time")
    kinds = ("code", "time", "year", "month", "day", "minute")
    return (
        0 < len(own) < 4
        and says(own[-1], *kinds)
        and all(says(word, "forecast", *kinds) for word in own)
    )


def _is_something_else(table: Table, column: int) -> bool:
    name = f"{table.names[column]} {table.units[column]}"
    if says(name, *_NOT_LOAD):
        return True
    cells = table.columns[column]
    whole = all(cell.isdecimal() and len(cell) < 10 for cell in cells[:50])
    if says(name, "load") or unit_in(name):
        return whole and says(name, "code") and len(set(cells)) < 50
    is_measure = says(name, "actual", "forecast", "summary") and whole and int(cells[0]) > 366
    is_time = whole and says(name, "time", "year", "month", "day", "minute") and not is_measure
    if says(name, "code") or is_time:
        return True
    counts_rows = whole and len(cells) > 2 and set(np.diff(list(map(int, cells[:50])))) == {1}
    return counts_rows or (whole and says(name, "region") and len(set(cells)) < len(cells) / 20)


def _move_together(values: Floats) -> bool:
    """Regions rise and fall with one another; a temperature or a flow seldom does."""
    known = values[:, np.isfinite(values).all(axis=0)]
    if known.shape[1] < 24:
        return True
    if ((known < 0).mean(axis=1) > 0.5).any():
        return False
    swings = known - known.mean(axis=1, keepdims=True)
    rest = swings.sum(axis=0) - swings
    return bool(((swings * rest).sum(axis=1) >= 0).mean() > 0.5)
