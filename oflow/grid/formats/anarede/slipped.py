"""Bus records, typed by hand, whose numbers have slipped a column or two out of their fields."""

import re

from oflow.grid.formats.anarede.layouts import Layout

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_WORD = re.compile(r"-?[^ -]+|-")
MOST_COLUMNS_OUT = 2


def slipped_cells(line: str, layout: Layout) -> dict[str, str]:
    """Each number by the field that holds most of it. Empty if that leaves any doubt."""
    start = layout["voltage"].first
    fields = {name: at for name, at in layout.items() if at.first >= start and at.kind != "text"}
    end = max(at.last for at in fields.values())
    cells = dict.fromkeys(fields, "")
    # The reactive limits often run into each other, and are not needed.
    limits = layout["least reactive generation"].first, layout["most reactive generation"].last
    for word in _WORD.finditer(line, start - 1):
        if limits[0] <= word.start() + 1 and word.end() <= limits[1] + MOST_COLUMNS_OUT:
            continue
        size = len(word[0].rstrip("."))
        inside = {
            name: min(word.start() + size, at.last) - max(word.start(), at.first - 1)
            for name, at in fields.items()
        }
        name = max(inside, key=inside.__getitem__)
        outside = size - inside[name]
        if word.start() + word.end() > 2 * end:
            break
        if cells[name] or outside > MOST_COLUMNS_OUT or outside > inside[name]:
            return {}
        if len(word[0]) > fields[name].last - fields[name].first + 2 or not _NUMBER.fullmatch(
            word[0]
        ):
            return {}
        cells[name] = word[0]
    # A record that slipped by a whole field has no voltage where one belongs.
    return cells if 500 <= float(cells["voltage"] or 0) <= 1500 else {}
