"""Lay out tables and paragraphs in 80 columns, the same on a terminal, in a pipe and in mail."""

import textwrap
from collections.abc import Iterable, Sequence

import click

from oflow.io.escape import escape_controls
from oflow.results.views import Block, TextTable

WIDTH = 80


def lay_out(blocks: Iterable[Block]) -> str:
    return "\n\n".join(
        _table(block) if isinstance(block, TextTable) else _paragraph(block) for block in blocks
    )


def _paragraph(text: str) -> str:
    return "\n".join(
        textwrap.fill(
            line,
            WIDTH,
            subsequent_indent=" " * (len(line) - len(line.lstrip(" -"))),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in escape_controls(text).split("\n")
    )


def _table(table: TextTable) -> str:
    parts = [heading.split("\n") for heading in table.columns]
    height = max(map(len, parts))
    head = list(zip(*([""] * (height - len(lines)) + lines for lines in parts), strict=True))
    rows = [*head, *table.rows, *([table.total] if table.total else [])]
    cells = [[escape_controls(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else " "

    def line(row: Sequence[str]) -> str:
        return gap.join(
            cell.ljust(width) if index < table.text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()

    rule = gap.join("-" * width for width in widths)
    lines = [line(row) for row in cells]
    shown = [*(click.style(each, bold=True) for each in lines[:height]), rule, *lines[height:]]
    if table.total:
        shown[-1:] = [rule, click.style(shown[-1], bold=True)]
    return "\n".join([_paragraph(table.title), *shown] if table.title else shown)
