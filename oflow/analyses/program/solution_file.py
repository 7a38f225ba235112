"""The solution of `oflow optimize` as one flat table, in CSV or JSON."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from oflow.results.export import inert
from oflow.results.result import Result

COLUMNS = ("kind", "name", "scenario", "value", "dual")
TREE_COLUMNS = ("kind", "name", "stage", "node", "parent", "value", "dual")


def write_csv(result: Result, path: Path) -> None:
    with open(path, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(_columns(result))
        writer.writerows((kind, inert(name), *rest) for kind, name, *rest in _rows(result))


def write_json(result: Result, path: Path) -> None:
    with open(path, "w", encoding="utf-8") as stream:
        stream.write('{"solution": [')
        for number, row in enumerate(_rows(result)):
            entry = json.dumps(dict(zip(_columns(result), row, strict=True)), allow_nan=False)
            stream.write(f"{',' if number else ''}\n  {entry}")
        stream.write("\n]}\n")


def _columns(result: Result) -> tuple[str, ...]:
    return TREE_COLUMNS if "stages" in result else COLUMNS


def _rows(result: Result) -> Iterator[tuple[Any, ...]]:
    """Yield the objective, then each column and row. Scenarios, stages and nodes count from 1."""
    objective, nowhere = float(result.attrs["objective"]), [None] * (len(_columns(result)) - 4)
    yield "objective", "", *nowhere, objective if abs(objective) < float("inf") else None, None
    for prefix, places in _parts(result):
        for kind in ("column", "row"):
            if group := result.group(f"{prefix}{kind}s"):
                names, duals = group[prefix + kind].tolist(), group.get("dual")
                for at, place in enumerate(places):
                    where = at if prefix else ...
                    values = group["value"][where].tolist()
                    prices = [None] * len(names) if duals is None else duals[where].tolist()
                    for name, value, dual in zip(names, values, prices, strict=True):
                        yield kind, name, *place, value, dual


def _parts(result: Result) -> Iterator[tuple[str, list[tuple[int | None, ...]]]]:
    """Yield the prefix of each stage's groups, with the cells that place each of its blocks."""
    if "stages" not in result:
        yield "", [(None,)]
        yield "recourse_", [(at + 1,) for at in range(int(result.attrs.get("scenarios", 0)))]
        return
    yield "", [(1, 1, None)]
    for stage in range(2, int(result.attrs["stages"]) + 1):
        if f"stage{stage}_nodes" in result:
            parents = result[f"stage{stage}_nodes/parent"].tolist()
            yield f"stage{stage}_", [(stage, at + 1, each) for at, each in enumerate(parents)]
