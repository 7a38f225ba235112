"""The time file of SMPS: which rows and columns belong to the second stage."""

from dataclasses import dataclass

from oflow.solver.formats.cards import Card, CardError, Section
from oflow.solver.formats.mps_sections import Contents, column_of, row_of

KEYWORDS = {"TIME", "NAME", "PERIODS", "ROWS", "COLUMNS", "ENDATA"}


@dataclass(frozen=True)
class Stages:
    periods: tuple[str, ...]
    second_columns: frozenset[int]
    second_rows: frozenset[str]


def read_stages(sections: list[Section], core: Contents) -> Stages:
    cards: dict[str, list[Card]] = {keyword: [] for keyword in KEYWORDS}
    for section in sections:
        cards[section.name] += section.cards
    for stray in cards["TIME"] + cards["NAME"]:
        raise CardError(stray.line, "data stands before PERIODS")
    periods, explicit = cards["PERIODS"], bool(cards["ROWS"] or cards["COLUMNS"])
    for card in periods:
        if explicit:
            card.expect([1, 3], "the period's name")
        else:
            card.expect([3], "first column, first row, period")
    if len(periods) != 2:
        raise CardError(
            periods[2].line if len(periods) > 2 else sections[-1].line,
            f"the problem has {len(periods)} stage{'s' * (len(periods) != 1)}",
            "oflow solves problems of two stages: PERIODS must list exactly two.",
        )
    names = tuple(card.fields[-1] for card in periods)
    if names[0] == names[1]:
        raise CardError(periods[1].line, f"both periods are called {names[0]!r}", "Rename one.")
    if explicit:
        return _listed(cards["COLUMNS"], cards["ROWS"], names, core, sections[-1].line)
    return _by_position(periods, names, core)


def _by_position(periods: list[Card], names: tuple[str, ...], core: Contents) -> Stages:
    rows = list(core.row_kind)
    columns = [column_of(core, card, 0) for card in periods]
    starts = [rows.index(row_of(core, card, 1)) for card in periods]
    if columns[0] != 0:
        problem = f"the first period starts at {periods[0].fields[0]!r}, not at the first column"
        raise CardError(periods[0].line, problem, f"Start it at {next(iter(core.column))!r}.")
    # The objective may stand anywhere among the rows.
    if columns[1] == 0 or (starts[1] < starts[0] and core.row_kind[rows[starts[0]]] != "N"):
        raise CardError(
            periods[1].line,
            "the second period does not start after the first",
            "The core file must list its rows and columns in the order of their periods.",
        )
    second_columns = frozenset(range(columns[1], len(core.column)))
    return Stages(names, second_columns, frozenset(rows[starts[1] :]))


def _listed(
    columns: list[Card], rows: list[Card], names: tuple[str, ...], core: Contents, end: int
) -> Stages:
    def in_second(card: Card) -> bool:
        card.expect([2], "name, period")
        if card.fields[1] not in names:
            raise CardError(card.line, f"unknown period {card.fields[1]!r}", "List it in PERIODS.")
        return card.fields[1] == names[1]

    column_late = {column_of(core, card, 0): in_second(card) for card in columns}
    row_late = {row_of(core, card, 0): in_second(card) for card in rows}
    missing = [name for name, column in core.column.items() if column not in column_late]
    missing += [row for row, kind in core.row_kind.items() if kind != "N" and row not in row_late]
    if missing:
        raise CardError(end, f"{missing[0]!r} has no period", "List it under ROWS or COLUMNS.")
    if len(set(column_late.values())) < 2:
        raise CardError(end, "a period has no columns", "Give each at least one.")
    return Stages(
        names,
        frozenset(column for column, late in column_late.items() if late),
        frozenset(row for row, late in row_late.items() if late),
    )
