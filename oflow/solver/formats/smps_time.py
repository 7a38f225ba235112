"""The time file of SMPS: the stage to which each row and column belongs."""

from bisect import bisect_right

from oflow.frozen import frozen
from oflow.solver.formats.cards import Card, CardError, FileSection
from oflow.solver.formats.mps_sections import Contents, column_of, row_of

KEYWORDS = {"TIME", "NAME", "PERIODS", "ROWS", "COLUMNS", "ENDATA"}
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")


@frozen
class Stages:
    """The periods' names, and the stage of each column and row. Stages count from 0."""

    periods: tuple[str, ...]
    of_column: tuple[int, ...]
    of_row: dict[str, int]  # objectives and other free rows are left out


def ordinal(stage: int) -> str:
    """Return "first" for stage 0, and so on, for messages."""
    if stage < len(_ORDINALS):
        return _ORDINALS[stage]
    number = stage + 1
    ending = {1: "st", 2: "nd", 3: "rd"}.get(0 if number % 100 in (11, 12, 13) else number % 10)
    return f"{number}{ending or 'th'}"


def read_stages(sections: list[FileSection], core: Contents) -> Stages:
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
    if len(periods) < 2:
        raise CardError(
            sections[-1].line,
            f"the problem has {len(periods)} stage{'s' * (len(periods) != 1)}",
            "PERIODS must list at least two.",
        )
    names = tuple(card.fields[-1] for card in periods)
    for stage, card in enumerate(periods):
        if names[stage] in names[:stage]:
            raise CardError(card.line, f"two periods are called {names[stage]!r}", "Rename one.")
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
    if core.row_kind[rows[starts[0]]] == "N":  # the objective may stand anywhere among the rows
        starts[0] = 0
    for stage in range(1, len(periods)):
        if columns[stage] <= columns[stage - 1] or starts[stage] < starts[stage - 1]:
            raise CardError(
                periods[stage].line,
                f"the {ordinal(stage)} period does not start after the {ordinal(stage - 1)}",
                "The core file must list its rows and columns in the order of their periods.",
            )
    return Stages(
        names,
        tuple(bisect_right(columns[1:], column) for column in range(len(core.column))),
        {
            row: bisect_right(starts[1:], at)
            for at, row in enumerate(rows)
            if core.row_kind[row] != "N"
        },
    )


def _listed(
    columns: list[Card], rows: list[Card], names: tuple[str, ...], core: Contents, end: int
) -> Stages:
    def stage_of(card: Card) -> int:
        card.expect([2], "name, period")
        if card.fields[1] not in names:
            raise CardError(card.line, f"unknown period {card.fields[1]!r}", "List it in PERIODS.")
        return names.index(card.fields[1])

    of_column = {column_of(core, card, 0): stage_of(card) for card in columns}
    of_row = {row_of(core, card, 0): stage_of(card) for card in rows}
    limiting = [row for row, kind in core.row_kind.items() if kind != "N"]
    missing = [name for name, column in core.column.items() if column not in of_column]
    missing += [row for row in limiting if row not in of_row]
    if missing:
        raise CardError(end, f"{missing[0]!r} has no period", "List it under ROWS or COLUMNS.")
    if len(set(of_column.values())) < len(names):
        raise CardError(end, "a period has no columns", "Give each at least one.")
    return Stages(
        names,
        tuple(of_column[column] for column in range(len(core.column))),
        {row: of_row[row] for row in limiting},
    )
