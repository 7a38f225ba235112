"""Write a page as HTML. All text is escaped, by `_text` or by matplotlib."""

import html
import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import count, groupby

from oflow import __version__
from oflow.results.report.chart import Chart
from oflow.results.report.drawing import svg
from oflow.results.report.page import Figure, Folded, Item, Listing, Page, PageSection
from oflow.results.report.text import printable
from oflow.results.views import TextTable

# The browser itself refuses any script and any request.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_MOST_WARNINGS = 5  # more are folded
_LONG_TABLE = 26  # rows that may be split between sheets of paper
_LONG_CELL = 28  # characters that may wrap


def document(page: Page) -> str:
    """Return the page as a whole HTML document, with its style and charts inside it."""
    sections = [section for section in page.sections if section]
    keys = (f"c{number}" for number in count(1))
    links = "".join(
        f'<a href="#s{number}">{_text(section.title)}</a>'
        for number, section in enumerate(sections, 1)
    )
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{_text(page.title)}: {_text(page.subtitle)}</title>",
        f"<style>\n{style}</style>\n</head>\n<body>\n<header>",
        f'<h1>{_text(page.title)}</h1>\n<p class="subtitle">{_text(page.subtitle)}</p>',
        f'<p class="lead">{_text(page.lead)}</p>',
        f'<dl class="figures">{"".join(map(_figure, page.figures))}</dl>',
        _warnings(page.warnings, keys),
        f'<nav aria-label="Sections">{links}</nav>\n</header>\n<main>',
        *(_section(section, number, keys) for number, section in enumerate(sections, 1)),
        f"</main>\n<footer>Page made by oflow {_text(__version__)}.</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _text(text: str) -> str:
    return html.escape(printable(str(text)))


def _figure(figure: Figure) -> str:
    return (
        f"<div><dt>{_text(figure.label)}</dt><dd>{_text(figure.value)}"
        f"<small>{_text(figure.remark)}</small></dd></div>"
    )


def _warnings(warnings: Sequence[str], keys: Iterator[str]) -> str:
    if not warnings:
        return ""
    items: list[Item] = list(warnings[:_MOST_WARNINGS])
    if rest := warnings[_MOST_WARNINGS:]:
        items.append(Folded(f"{len(rest):,} more", rest))
    title = "Warnings" if len(warnings) > 1 else "Warning"
    return f'<aside class="warnings"><h2>{title}</h2>{_items(items, keys)}</aside>'


def _section(section: PageSection, number: int, keys: Iterator[str]) -> str:
    heading = f"<h2>{_text(section.title)}</h2>"
    return f'<section id="s{number}">{heading}\n{_items(section.items, keys)}\n</section>'


def _items(items: Sequence[Item], keys: Iterator[str]) -> str:
    """Return items as HTML. Neighbouring charts stand in pairs, where there is room."""
    parts = []
    for are_charts, run in groupby(filter(None, items), lambda item: isinstance(item, Chart)):
        shown = [_item(item, keys) for item in run]
        if are_charts:
            pairs = (shown[first : first + 2] for first in range(0, len(shown), 2))
            shown = [f'<div class="charts">{"".join(pair)}</div>' for pair in pairs]
        parts += shown
    return "\n".join(parts)


def _item(item: Item, keys: Iterator[str]) -> str:
    match item:
        case Chart():
            label = _text(f"Chart: {item.title}. {item.caption}")
            caption = f"<figcaption>{_text(item.caption)}</figcaption>" * bool(item.caption)
            drawn = f'<div role="img" aria-label="{label}">{svg(item, next(keys))}</div>'
            return f"<figure><h3>{_text(item.title)}</h3>{drawn}{caption}</figure>"
        case TextTable():
            return _table(item)
        case Folded():
            inside = _items(item.items, keys)
            return f"<details><summary>{_text(item.title)}</summary>{inside}</details>"
        case Listing():
            return f"<pre>{_text(item.text)}</pre>"
    return _paragraphs(str(item))


def _paragraphs(text: str) -> str:
    parts = []
    for is_list, run in groupby(text.split("\n"), lambda line: line.startswith("- ")):
        lines = [_text(line.removeprefix("- ")) for line in run]
        if is_list:
            parts.append(f"<ul><li>{'</li><li>'.join(lines)}</li></ul>")
        else:
            parts.append(f"<p>{'<br>'.join(lines)}</p>")
    return "".join(parts)


def _table(table: TextTable) -> str:
    def row(cells: Sequence[str], tag: str = "td") -> str:
        shown = (_cell(cell, tag, at < table.text_columns) for at, cell in enumerate(cells))
        return f"<tr>{''.join(shown)}</tr>"

    # A terminal's headings are broken to be narrow.
    headings = [re.sub(r"(?<=[a-z])-\n", "", each).replace("\n", " ") for each in table.columns]
    title, _, remark = table.title.partition("\n")
    parts = [
        f'<div class="table{" long" * (len(table.rows) > _LONG_TABLE)}">',
        f"<h3>{_text(title)}</h3>" * bool(title) + f"<p>{_text(remark)}</p>" * bool(remark),
        f'<div class="scroll" tabindex="0"><table><thead>{row(headings, "th")}</thead><tbody>',
        *map(row, table.rows),
        f'</tbody><tbody class="total">{row(table.total)}' if table.total else "",
        "</tbody></table></div></div>",
    ]
    return "\n".join(filter(None, parts))


def _cell(cell: str, tag: str, is_text: bool) -> str:
    first, _, remark = cell.partition("\n")
    classes = ["text"] * is_text + ["wraps"] * (tag == "td" and len(first) > _LONG_CELL)
    attributes = f' class="{" ".join(classes)}"' * bool(classes)
    inside = _text(first) + f"<small>{_text(remark)}</small>" * bool(remark)
    return f"<{tag}{attributes}>{inside}</{tag}>"
