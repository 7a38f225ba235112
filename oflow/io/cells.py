"""Text to a rectangle of cells: the separator is found, and blank rows are dropped."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, islice, repeat, zip_longest

import numpy as np

from oflow.arrays import Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.packed import pack

MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 30_000_000
SAMPLE_ROWS = 300
_CHUNK_ROWS = 512
_MAX_LINES_IN_A_ROW = 6

SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}

Chunk = tuple[list[list[str]], Ints]  # rows, and the line on which each starts


@frozen
class Cells:
    columns: Sequence[Sequence[str]]  # of one length; cells have no outer spaces
    lines: Ints
    separator: str  # empty for a workbook
    encoding: str = ""
    sheet: str = ""


def split_text(text: str, encoding: str, file: str) -> Cells:
    if re.match(r"\s*(<[?!a-zA-Z]|\{\s*\"|\[\s*[{\[])", text):
        raise InputError(
            "this is a web page, XML or JSON, not a table",
            "Download or export the data as CSV. A failed download often leaves a web page.",
            file=file,
        )
    check_size(text.count("\n"), 1, file)
    opening = text[:1000].partition("\n")[0]
    declared = re.fullmatch(r'"?sep=([\t;,|])"?[;,]*', opening.strip(" "), re.IGNORECASE)
    if declared:
        separator, text = declared[1], text[len(opening) :]
    else:
        separator = _find_separator(found[0] for found in re.finditer(r"[^\n]+", text))
    body = text.lstrip("\n")
    if separator and (packed := pack(body, separator, MAX_COLUMNS, MAX_CELLS)):
        first_line = 1 + len(text) - len(body)
        return Cells(packed, first_line + np.arange(len(packed[0])), separator, encoding)
    lines = text.split("\n")
    if not separator:
        separator, lines = _without_separator(lines)
    delimiter = "\t" if separator in ("", " ") else separator
    check_size(1, max(map(str.count, lines, repeat(delimiter))), file)
    columns, numbers = gather(_chunks(lines, delimiter, file), file)
    return Cells(columns, numbers, separator, encoding)


def gather(chunks: Iterable[Chunk], file: str) -> tuple[list[list[str]], Ints]:
    """Turn rows into columns a chunk at a time, so that the rows are never all in memory."""
    columns: list[list[str]] = []
    numbers = [np.empty(0, np.int64)]
    count = 0
    for rows, lines in chunks:
        block = [list(map(str.strip, column)) for column in zip_longest(*rows, fillvalue="")]
        while block and not any(block[-1]):
            block.pop()
        if not block:
            continue
        if not all(block[0]):
            filled = list(map(any, zip(*block, strict=True)))
            block, lines = [list(compress(column, filled)) for column in block], lines[filled]
        check_size(count + len(lines), max(len(block), len(columns)), file)
        columns.extend([""] * count for _ in range(len(block) - len(columns)))
        for index, column in enumerate(columns):
            column.extend(block[index] if index < len(block) else [""] * len(lines))
        numbers.append(lines)
        count += len(lines)
    return columns, np.concatenate(numbers)


def check_size(rows: int, columns: int, file: str) -> None:
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise InputError(
                f"the table has more than the limit of {limit:,} {what}",
                "Keep only the rows and columns that the study needs.",
                file=file,
            )


def _chunks(lines: list[str], delimiter: str, file: str) -> Iterator[Chunk]:
    def unclosed(line: int) -> InputError:
        return InputError(
            "a quotation mark is not closed, or a cell is far too long",
            "Correct this line, or export the file again.",
            file=file,
            place=f"line {line}",
        )

    def one_by_one(first: int, count: int) -> Ints:
        rest = (lines[index] for index in range(first, len(lines)))
        again = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
        starts = []
        for _ in range(count):
            before = again.line_num
            starts.append(first + before + 1)
            try:
                next(again)
            except csv.Error:
                raise unclosed(starts[-1]) from None
            if again.line_num - before > _MAX_LINES_IN_A_ROW:
                raise unclosed(starts[-1])
        return np.array(starts)

    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    while True:
        first = reader.line_num
        try:
            rows = list(islice(reader, _CHUNK_ROWS))
        except csv.Error:
            one_by_one(first, _CHUNK_ROWS)
            raise unclosed(first + 1) from None
        if not rows:
            return
        if reader.line_num - first == len(rows):
            yield rows, np.arange(first + 1, reader.line_num + 1)
        else:
            yield rows, one_by_one(first, len(rows))


def _sample(lines: Iterable[str]) -> list[str]:
    return [line[:100_000] for line in islice(filter(str.strip, lines), SAMPLE_ROWS)]


def _find_separator(lines: Iterable[str]) -> str:
    """Return the mark that stands equally often on most lines."""
    sample = [re.sub(r'"[^"]*"', "", line) for line in _sample(lines)]
    support = {}
    for mark in "\t;,|":
        counts = Counter(filter(None, (line.count(mark) for line in sample)))
        ragged = counts.total() / 2
        support[mark] = max(ragged, *counts.values()) if counts else 0
    best = max(support.values())
    if best < max(1, len(sample) / 5):
        return ""
    # Commas also stand in numbers and titles, so a tab or a semicolon wins with less support.
    return next(
        (mark for mark in "\t;" if support[mark] > best / 2), max(support, key=support.__getitem__)
    )


def _without_separator(lines: list[str]) -> tuple[str, list[str]]:
    """Whole lines in quotes, as a spreadsheet saves a CSV that it failed to split; or spaces."""
    sample = _sample(lines)
    if sample and all(re.fullmatch(r'"(?:[^"]|"")*+"', line) for line in sample):
        inner = [line[1:-1].replace('""', '"') for line in lines]
        if separator := _find_separator(inner):
            return separator, inner
    for gap in (r" {2,}", r" +"):
        counts = Counter(len(re.findall(gap, line.strip())) for line in sample)
        if any(gaps and count > 0.8 * len(sample) for gaps, count in counts.items()):
            return " ", [re.sub(gap, "\t", line.strip()) for line in lines]
    return "", lines
