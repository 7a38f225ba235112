"""What the result of `oflow optimize` says."""

import math
from typing import Any

from oflow.results.result import Result
from oflow.results.views import Block, TextTable, by_columns, count

MEANINGS = {
    "EV": "optimum at the mean values",
    "WS": "with each scenario known beforehand",
    "FAN": "with each known from the second stage on",
    "RP": "with one decision for all scenarios",
    "EEV": "with EV's decision",
    "VSS": "what RP gains over EEV",
    "EVPI": "what WS gains over RP",
}
FIGURES = (
    *("objective", "iterations", "bound", "gap", "primal_residual", "dual_residual", "seconds"),
    *("sense", "method", "barrier", "scenarios", "scenario_solves"),
    *("stages", "margin", "simulations", "stopped_by", "seed"),
)


def blocks(result: Result) -> list[Block]:
    attrs = result.attrs
    relaxed = " of the relaxation" if attrs["relaxed"] else ""
    lead = f"{attrs['name']}: {attrs['sense']}, {_size(result)}"
    if "sampling" in result:
        found: list[Block] = [lead, *_sampling(result, relaxed)]
    elif "stages" in result:
        found = [lead, _tree_outcome(result, relaxed), _stages(result)]
    else:
        is_inexact = "inexact" in str(attrs["method"])
        found = [
            lead,
            f"{'Best' if is_inexact else 'Optimal'} objective{relaxed}: "
            f"{_figure(float(attrs['objective']))}\n"
            f"{attrs['iterations']} iterations of {attrs['method']} in {attrs['seconds']:.2f} s; "
            f"gap {attrs['gap']:.1e}, residuals {attrs['primal_residual']:.1e} and "
            f"{attrs['dual_residual']:.1e}",
        ]
    if "measures" in result:
        values = result.group("measures")
        meanings = MEANINGS | ({"RP": "with only the past known"} if "stages" in result else {})
        rows = [
            [name, text, _figure(float(values[name]))]
            for name, text in meanings.items()
            if name in values
        ]
        title = "All but EV are estimates" if "sampling" in result else ""
        found.append(TextTable(["Measure", "", "Value"], rows, title, text_columns=2))
    return found


def summary(result: Result) -> dict[str, Any]:
    found = {name: result.attrs[name] for name in FIGURES if name in result.attrs}
    sampling = {"sampling": result.group("sampling")} if "sampling" in result else {}
    relaxed = {"relaxed": bool(result.attrs["relaxed"])}
    return found | relaxed | result.group("measures") | sampling


def headline(result: Result) -> dict[str, str]:
    return {"Objective": _figure(float(result.attrs["objective"]))}


def _size(result: Result) -> str:
    def of(dim: str) -> str:
        return count(len(result[f"{dim}s/{dim}"]), dim.removeprefix("recourse_"))

    if "stages" in result:
        nodes = result["stages/nodes"]
        return f"{len(nodes)} stages and {_count(nodes[-1])} scenarios"
    if "sampling" in result:
        return f"{of('column')} in the first stage"
    size = f"{of('row')} and {of('column')}"
    if "scenarios" in result:
        size += f", then {of('recourse_row')} and {of('recourse_column')}"
        size += f" in each of {result.attrs['scenarios']:,} scenarios"
    return size


def _tree_outcome(result: Result, relaxed: str) -> str:
    attrs = result.attrs
    objective, bound = (_figure(float(attrs[name])) for name in ("objective", "bound"))
    effort = f"{attrs['iterations']} iterations of {attrs['method']} in {attrs['seconds']:.2f} s"
    if "margin" in attrs:
        return (
            f"Bound on the optimum{relaxed}: {bound}\n"
            f"Mean objective of the policy on {attrs['simulations']:,} fresh paths: {objective}, "
            f"with a 95% margin of {_figure(float(attrs['margin']), 3)}\n{effort}"
        )
    word = "Optimal" if attrs["status"] == "optimal" and float(attrs["gap"]) < 1e-5 else "Best"
    return (
        f"{word} objective{relaxed}: {objective}\n{effort}; bound {bound}, gap {attrs['gap']:.1e}"
    )


def _stages(result: Result) -> TextTable:
    found = result.group("stages")
    headings = {"nodes": "Nodes", "rows": "Rows a node", "columns": "Columns a node"}
    sizes = {text: map(_count, found[name]) for name, text in headings.items()}
    return by_columns({"Period": map(str, found["stage"]), **sizes}, text_columns=1)


def _count(value: float) -> str:
    return f"{value:,.0f}" if value < 1e15 else f"{value:.1e}"


def _sampling(result: Result, relaxed: str) -> list[Block]:
    found = {name: value.item() for name, value in result.group("sampling").items()}
    rows = [
        [side.capitalize(), _figure(found[side]), _figure(found[f"{side}_margin"], 3)]
        for side in ("lower", "upper")
    ]
    title = f"Statistical bounds on the optimum{relaxed}"
    method = (
        f"Each is a mean over {found['replications']} samples of {found['samples']:,} scenarios, "
        f"with seed {found['seed']}."
    )
    return [TextTable(["Bound", "Estimate", "95% margin"], rows, title, text_columns=1), method]


def _figure(value: float, digits: int = 10) -> str:
    return "-" if math.isnan(value) else f"{value:z.{digits}g}"
