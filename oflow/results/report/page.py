"""Describe what a report's page holds. Every string here is plain text, never HTML."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Self

from oflow.frozen import frozen
from oflow.results.report.chart import Chart
from oflow.results.result import MONEY, Result
from oflow.results.views import Block, TextTable, number


@frozen
class Figure:
    """A headline number at the top of a page."""

    label: str
    value: str
    remark: str = ""


@frozen
class Listing:
    """Text that is shown with its own line breaks and indentation."""

    text: str


@frozen
class Folded:
    """Detail that a screen shows on request, and paper always."""

    title: str
    items: Sequence["Item"]


# A string is a paragraph; its lines that start with "- " are a list. The second line of a table's
# cell is a remark on the first. None stands for what a result does not have.
Item = Block | Chart | Listing | Folded | None


@frozen
class PageSection:
    """A titled part of a page."""

    title: str
    items: Sequence[Item]


@frozen
class Page:
    title: str
    subtitle: str
    lead: str  # the finding
    figures: Sequence[Figure]
    sections: Sequence[PageSection | None]
    warnings: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        result: Result,
        about: Iterable[object],
        lead: str,
        figures: Sequence[Figure],
        sections: Sequence[PageSection | None],
    ) -> Self:
        """Return a page under the result's name, with the facts `about` it as the subtitle."""
        return cls(name_of(result), facts(*about), lead, figures, sections)


def in_currency(page: Page, currency: str) -> Page:
    """Return the page with the study's own name for money, in its subtitle and on its charts."""
    if not currency:
        return page

    def named(item: Item) -> Item:
        if isinstance(item, Folded):
            return replace(item, items=list(map(named, item.items)))
        if isinstance(item, Chart):
            return replace(item, unit=item.unit.replace(MONEY, currency, 1))
        return item

    sections = [replace(s, items=list(map(named, s.items))) for s in filter(None, page.sections)]
    return replace(page, subtitle=facts(page.subtitle, f"money in {currency}"), sections=sections)


def name_of(result: Result) -> str:
    return str(result.attrs.get("name") or result.kind)


def facts(*parts: object) -> str:
    """Join the parts that are not empty into one line, such as a page's subtitle."""
    return " \u00b7 ".join(str(part) for part in parts if part)


def money(value: float) -> str:
    """Format an amount in whole units, unless it is so small that its cents count."""
    if math.isinf(value):
        return "infinite"
    return number(value, 0 if abs(value) >= 1000 else 2)


def tables(blocks: Iterable[Block]) -> list[TextTable]:
    return [block for block in blocks if isinstance(block, TextTable)]
