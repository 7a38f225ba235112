"""Splitting the text of a case into statements, and reading its literal tables."""

import re
from collections.abc import Iterator

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.formats.matpower.arithmetic import UnsupportedError, Workspace

_STRING = r"""'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_COMMENT = r"[%#][^\n]*+"
_CONTINUATION = r"\.\.\.[^\n]*+\n"
_BETWEEN = re.compile(rf"(?:[\s;,]++|{_COMMENT})*+")
_LITERAL = re.compile(rf"([A-Za-z][\w.]*+)[ \t]*=(?:[ \t]|{_CONTINUATION})*+([\[{{])")
_BODY = {
    "[": re.compile(rf"((?:[^\]\[%#]++|{_COMMENT})*+)\]"),
    "{": re.compile(rf"""((?:[^}}%#'"]++|{_COMMENT}|{_STRING})*+)\}}"""),
}
_ENDING = re.compile(r"[ \t]*('?)[ \t]*(?=[;,\n%#]|\Z)")
_PIECE = re.compile(rf"(?<![\w)\]}}.'])(?:{_STRING})|{_COMMENT}|{_CONTINUATION}|\w+|.", re.DOTALL)
_BLOCK_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)
_CELL = re.compile(rf"{_STRING}|{_COMMENT}|{_CONTINUATION}|[;\n]|[^\s;,%#]+")
LONGEST_STATEMENT = 100_000  # characters, tables apart


@frozen
class Statement:
    line: int
    code: str  # without comments; for a literal, the name that it is given


@frozen
class Literal(Statement):
    """`name = [...]` or `name = {...}`."""

    bracket: str
    body: str
    transposed: bool

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line number and its cells."""
        line = start = self.line
        cells: list[str] = []
        for cell in _CELL.findall(self.body + "\n"):
            if cell in ";\n":
                if cells:
                    yield start, cells
                cells = []
            elif not cell.startswith(("%", "#", "...")):
                start = start if cells else line
                cells.append(cell.removesuffix("..."))
            line += cell.endswith("\n")

    def line_of(self, row: int) -> int:
        lines = (line for position, (line, _) in enumerate(self.rows()) if position == row)
        return next(lines, self.line)

    def strings(self, size: int, column: int = 0) -> list[str]:
        """Return one column of a table of text that should have `size` rows.

        A list that is written as a single row counts as one column. The result is empty if some
        row lacks the column.
        """
        rows = [cells for _, cells in self.rows()]
        if len(rows) == 1 and size != 1:
            rows = [[cell] for cell in rows[0]]
        if any(len(row) <= column for row in rows):
            return []
        cells = [row[column] for row in rows]
        return [cell[1:-1].replace("''", "'") if cell[0] in "'\"" else cell for cell in cells]

    def numbers(self, workspace: Workspace, *, ragged: bool = False) -> Floats:
        """Return the table as numbers. With `ragged`, short rows are filled with NaN."""
        plain = re.sub(_CONTINUATION, " ", re.sub(r"%.*", "", self.body))
        plain = plain.replace(";", "\n").replace(",", " ")
        if not plain.strip():
            return np.zeros((0, 0))
        try:
            table = np.loadtxt(plain.split("\n"), ndmin=2)
        except ValueError:
            table = self._cell_by_cell(workspace, ragged)
        return table.T if self.transposed else table

    def _cell_by_cell(self, workspace: Workspace, ragged: bool) -> Floats:
        rows = list(self.rows())
        widths = [len(cells) for _, cells in rows] or [0]
        usual = int(np.bincount(widths).argmax())
        values = []
        for number, (line, cells) in enumerate(rows, 1):
            place = f"line {line} ({self.code} row {number})"
            if len(cells) != usual and not (ragged and len(cells) < 1000):
                raise InputError(
                    f"the row has {len(cells)} values, and others have {usual}",
                    "Give every row the same columns.",
                    place=place,
                )
            values.append([_number(cell, workspace, place) for cell in cells])
        table = np.full((len(rows), max(widths)), np.nan)
        for row, given in zip(table, values, strict=True):
            row[: len(given)] = given
        return table


def _number(cell: str, workspace: Workspace, place: str) -> float:
    try:
        return float(cell.replace("_", "?"))
    except ValueError:
        try:
            return workspace.scalar(cell)
        except UnsupportedError:
            raise InputError(
                f"{cell[:40]!r} is not a number", "Correct the value.", place=place
            ) from None


def statements(text: str) -> Iterator[Statement]:
    text = _without_block_comments(text)
    at = counted = 0
    line = 1
    while (gap := _BETWEEN.match(text, at)) and (at := gap.end()) < len(text):
        line += text.count("\n", counted, at)
        counted = at
        head = _LITERAL.match(text, at)
        body = head and _BODY[head[2]].match(text, head.end())
        if head and not body and head[1].count("."):
            raise InputError(
                f"the {head[2]} that opens {head[1]} is not closed",
                "Close the table, and check that the file is complete.",
                place=f"line {line}",
            )
        if head and body and (ending := _ENDING.match(text, body.end())):
            yield Literal(line + head[0].count("\n"), head[1], head[2], body[1], bool(ending[1]))
            at = ending.end()
        else:
            code, at = _code(text, at, line)
            yield Statement(line, code)


def _code(text: str, at: int, line: int) -> tuple[str, int]:
    """Return the statement that starts at this offset, and the offset at which it ends."""
    pieces: list[str] = []
    depth = 0
    for piece in _PIECE.finditer(text, at):
        if piece.end() - at > LONGEST_STATEMENT:
            raise InputError(
                "this is neither a plain table nor a short statement",
                "Write each table as `mpc.name = [rows];`, and any conversion after it.",
                place=f"line {line}",
            )
        if piece[0] in ";,\n" and depth <= 0:
            return "".join(pieces).strip(), piece.end()
        depth += (piece[0] in ("(", "[", "{")) - (piece[0] in (")", "]", "}"))
        pieces.append(" " if piece[0].startswith(("%", "#", "...")) else piece[0])
    return "".join(pieces).strip(), len(text)


def _without_block_comments(text: str) -> str:
    if "%{" not in text:
        return text
    kept, depth, at = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        piece, at = text[at : mark.end()], mark.end()
        kept.append("\n" * piece.count("\n") if depth else piece)
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
    return "".join(kept) + ("" if depth else text[at:])
