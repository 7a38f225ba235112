"""The sections of a result's optional groups: their charts, and then their words."""

from collections.abc import Collection

from oflow.analyses.groups import GROUPS
from oflow.lazy import load
from oflow.results.report.names import Names
from oflow.results.report.page import Folded, Item, PageSection
from oflow.results.result import Result
from oflow.results.views import TextTable

MOST_SWITCHED = 30  # units in a chart of which ones run
_MOST_UNFOLDED = 20  # rows


def group_sections(result: Result, without: Collection[str] = ()) -> list[PageSection]:
    """Return a section for each group that has something to show, except those in `without`."""
    sections = []
    for group, name in GROUPS.items():
        if group not in result or group in without:
            continue
        module = load(name)
        items: list[Item] = list(module.charts(result)) if hasattr(module, "charts") else []
        for block in module.blocks(result):
            if isinstance(block, TextTable) and "grid/bus_name" in result:
                block = Names(result).table(block)
            is_long = isinstance(block, TextTable) and len(block.rows) > _MOST_UNFOLDED
            items.append(Folded(f"All {len(block.rows)} rows", [block]) if is_long else block)
        if items:
            sections.append(PageSection(getattr(module, "TITLE", group.capitalize()), items))
    return sections
