"""The solution of `oflow optimize` as one flat table, in CSV or JSON."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

from oflow.results.export import inert
from oflow.results.result import Result

COLUMNS = ("kind", "name", "scenario", "value", "dual")


def write_csv(result: Result, path: Path) -> None:
    with open(path, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(COLUMNS)
        writer.writerows((kind, inert(name), *rest) for kind, name, *rest in _rows(result))


def write_json(result: Result, path: Path) -> None:
    with open(path, "w", encoding="utf-8") as stream:
        stream.write('{"solution": [')
        for number, row in enumerate(_rows(result)):
            entry = json.dumps(dict(zip(COLUMNS, row, strict=True)), allow_nan=False)
            stream.write(f"{',' if number else ''}\n  {entry}")
        stream.write("\n]}\n")


def _rows(result: Result) -> Iterator[tuple[str, str, int | None, float | None, float | None]]:
    """The objective, then each column and row. Scenarios count from 1."""
    objective = float(result.attrs["objective"])
    yield "objective", "", None, objective if abs(objective) < float("inf") else None, None
    for dim in ("column", "row", "recourse_column", "recourse_row"):
        if group := result.group(f"{dim}s"):
            names, kind = group[dim].tolist(), dim.removeprefix("recourse_")
            values, duals = group["value"], group.get("dual")
            for scenario in [None] if kind == dim else range(len(values)):
                where, number = (..., None) if scenario is None else (scenario, scenario + 1)
                prices = [None] * len(names) if duals is None else duals[where].tolist()
                for name, value, dual in zip(names, values[where].tolist(), prices, strict=True):
                    yield kind, name, number, value, dual
