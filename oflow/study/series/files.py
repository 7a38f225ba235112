"""Reading the history and the forecast that one part of a study names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.header import name_key
from oflow.series.reading.hints import Hints
from oflow.series.table import SeriesTable
from oflow.study.sections.demand import ForecastColumn, SeriesFiles, find_paths
from oflow.study.sections.values import listed_names


@frozen
class Files:
    """The tables of one part of a study, by their keys: history, forecast or both."""

    tables: Mapping[str, SeriesTable]
    notes: tuple[str, ...]


def read_files(section: SeriesFiles, folder: Path, hints: Hints) -> Files:
    """Read the section's files, whose paths are relative to `folder`."""
    from oflow.series.reading.read import read_series

    tables = {}
    if section.history is not None:
        paths = find_paths(section.history, folder, (*hints.section, "history"))
        tables["history"] = read_series(paths, hints)
    forecast, key = section.forecast, (*hints.section, "forecast")
    if isinstance(forecast, ForecastColumn):
        columns = listed_names(forecast.column)
        paths = find_paths(forecast.file or section.history, folder, key)
        tables["forecast"] = read_series(paths, replace(hints, role="forecast", column=columns))
        if forecast.file is None:
            tables["history"] = _without(tables["history"], columns, hints)
    elif forecast is not None:
        paths = find_paths(forecast, folder, key)
        tables["forecast"] = read_series(paths, replace(hints, role="forecast"))
    if list(tables) == ["history"] and hints.kind == "load":
        return Files(tables, tables["history"].notes)
    return Files(tables, tuple(_paragraph(each.subject, each.notes) for each in tables.values()))


def without_repeats(notes: Sequence[str], tables: Sequence[SeriesTable]) -> list[str]:
    """Return a study's notes with what holds for most of its tables said once, ahead of them."""
    by_paragraph = {_paragraph(each.subject, each.notes): each for each in tables}
    told = [by_paragraph[note] for note in notes if note in by_paragraph]
    common: dict[str, list[str]] = {}  # sentences, by the tables for which they hold
    for sentence in dict.fromkeys(sentence for each in told for sentence in each.notes):
        others = [each.subject for each in told if sentence not in each.notes]
        if len(told) > max(1, 2 * len(others)):
            exceptions = f" but {' and '.join(others)}" if others else ""
            common.setdefault(f"every table of series{exceptions}", []).append(sentence)
    said = {sentence for sentences in common.values() for sentence in sentences}
    shortened = []
    for note in notes:
        if (table := by_paragraph.get(note)) is None:
            shortened.append(note)
            continue
        if table is told[0]:
            shortened += [_paragraph(*each) for each in common.items()]
        if own := [sentence for sentence in table.notes if sentence not in said]:
            shortened.append(_paragraph(table.subject, own))
    return shortened


def _paragraph(subject: str, sentences: Sequence[str]) -> str:
    return f"In {subject}: {' '.join(sentences)}"


def _without(history: SeriesTable, forecast_columns: Sequence[str], hints: Hints) -> SeriesTable:
    """Return the history less the columns that hold the forecast, if it was read with them."""
    taken = set(map(name_key, forecast_columns))
    kept = {name: [at] for at, name in enumerate(history.names) if name_key(name) not in taken}
    if not kept:
        raise InputError(
            "the history and the forecast are the same column",
            f"Name the column of what occurred in {hints.key('column')}.",
            key=(*hints.section, "forecast"),
        )
    return regrouped(history, kept)


def regrouped(table: SeriesTable, groups: Mapping[str, Sequence[int]]) -> SeriesTable:
    """Return a table with one series for each group, the sum of the columns that it lists."""
    if [list(group) for group in groups.values()] == [[at] for at in range(len(table.names))]:
        return replace(table, names=tuple(groups))

    def summed(values: Floats | Bools) -> Floats:
        return np.stack([values[..., group].sum(axis=-1) for group in groups.values()], axis=-1)

    fine = table.fine and replace(
        table.fine,
        mw=summed(table.fine.mw),
        repeated={slot: summed(values) for slot, values in table.fine.repeated.items()},
    )
    repaired = None if table.repaired is None else summed(table.repaired) > 0
    return replace(table, names=tuple(groups), mw=summed(table.mw), fine=fine, repaired=repaired)


def as_total(table: SeriesTable, name: str) -> SeriesTable:
    """Return a table of one series, the sum of all this table's."""
    total = regrouped(table, {name: list(range(len(table.names)))})
    return replace(total, warnings=(*table.warnings, *table.sum_warnings), sum_warnings=())
