"""Bus records, typed by hand, whose numbers have slipped a column or two out of their fields."""

import re

from oflow.grid.formats.anarede.layouts import Layout

_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_WORD = re.compile(r"-?[^ -]+|-")
_AREA = re.compile(r"(?<![0-9.])([0-9]{1,3}?)(?:[0-9]{4})?(?![0-9.])")  # a voltage may adjoin it
MOST_COLUMNS_OUT = 2


def slipped_cells(line: str, layout: Layout) -> dict[str, str]:
    """Return each number by the field that holds most of it, or nothing if there is doubt."""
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
    area = _AREA.search(line, layout["area"].first - 1, layout["area"].last + 4 + MOST_COLUMNS_OUT)
    cells["area"] = area[1] if area else ""
    # A record that slipped by a whole field has no voltage where one belongs.
    return cells if 500 <= float(cells["voltage"] or 0) <= 1500 else {}
