"""Name the elements of a result's grid by the user's own rows, bus numbers and bus names."""

import re
from dataclasses import replace

from oflow.results.result import Result
from oflow.results.views import TextTable

_BUSES = re.compile(r"\((?:bus (\d+)|(\d+)-(\d+))\)$")


class Names:
    def __init__(self, result: Result) -> None:
        self._grid = result.group("grid")
        names = (str(name).strip() for name in self._grid["bus_name"])
        self._of_bus = dict(zip(self._grid["bus"].tolist(), names, strict=True))

    def bus(self, index: int) -> str:
        """Return a table cell with a bus's number, and its name as a second line."""
        number = int(self._grid["bus"][index])
        return f"bus {number}\n{self._of_bus[number]}".rstrip()

    def branch(self, index: int) -> str:
        row, start, end = (self._grid[f"branch{key}"][index] for key in ("", "_from", "_to"))
        return f"branch {row} ({start}-{end})"

    def generator(self, index: int, dim: str = "generator") -> str:
        return f"generator {self._grid[dim][index]} (bus {self._grid[f'{dim}_bus'][index]})"

    def unit(self, index: int, dim: str = "generator") -> str:
        """Return a generator's own name, or else a short label with its row and its bus."""
        own = str(self._grid[f"{dim}_name"][index]).strip() if f"{dim}_name" in self._grid else ""
        return own or self.short(self.generator(index, dim))

    def cell(self, label: str) -> str:
        """Return a label such as `branch 5 (2-5)`, with its buses' names as a second line."""
        found = _BUSES.search(label)
        buses = [int(bus) for bus in found.groups() if bus] if found else []
        if not any(self._of_bus.get(bus) for bus in buses):
            return label
        return f"{label}\n" + " \u2013 ".join(self._of_bus.get(bus) or str(bus) for bus in buses)

    def short(self, label: str) -> str:
        """Return a label for a chart, which has room for one bus's name but not for two."""
        found = _BUSES.search(label)
        name = self._of_bus.get(int(found[1])) if found and found[1] else ""
        label = label.replace("generator", "gen.")
        return f"{label.partition(' (')[0]} {name}" if name else label

    def table(self, table: TextTable) -> TextTable:
        """Return the table with bus names under the labels of its first column."""
        return replace(table, rows=[[self.cell(first), *rest] for first, *rest in table.rows])
