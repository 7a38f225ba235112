"""What the result of `oflow optimize` says."""

import math
from typing import Any

from oflow.results.result import Result
from oflow.results.views import Block, Table

MEANINGS = {
    "EV": "optimum at the mean values",
    "WS": "with each scenario known beforehand",
    "RP": "with one decision for all scenarios",
    "EEV": "with EV's decision",
    "VSS": "what RP gains over EEV",
    "EVPI": "what WS gains over RP",
}
FIGURES = (
    *("objective", "iterations", "bound", "gap", "primal_residual", "dual_residual", "seconds"),
    *("sense", "method", "barrier", "scenarios", "scenario_solves"),
)


def blocks(result: Result) -> list[Block]:
    attrs = result.attrs
    relaxed = " of the relaxation" if attrs["relaxed"] else ""
    lead = f"{attrs['name']}: {attrs['sense']}, {_size(result)}"
    if "sampling" in result:
        found: list[Block] = [lead, *_sampling(result, relaxed)]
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
        rows = [[name, text, _figure(float(values[name]))] for name, text in MEANINGS.items()]
        title = "All but EV are estimates" if "sampling" in result else ""
        found.append(Table(["Measure", "", "Value"], rows, title, text_columns=2))
    return found


def summary(result: Result) -> dict[str, Any]:
    found = {name: result.attrs[name] for name in FIGURES if name in result.attrs}
    sampling = {"sampling": result.group("sampling")} if "sampling" in result else {}
    relaxed = {"relaxed": bool(result.attrs["relaxed"])}
    return found | relaxed | result.group("measures") | sampling


def headline(result: Result) -> dict[str, str]:
    return {"Objective": _figure(float(result.attrs["objective"]))}


def _size(result: Result) -> str:
    def count(dim: str) -> str:
        size = len(result[f"{dim}s/{dim}"])
        return f"{size:,} {dim.removeprefix('recourse_')}{'s' * (size != 1)}"

    if "sampling" in result:
        return f"{count('column')} in the first stage"
    size = f"{count('row')} and {count('column')}"
    if "scenarios" in result:
        size += f", then {count('recourse_row')} and {count('recourse_column')}"
        size += f" in each of {result.attrs['scenarios']:,} scenarios"
    return size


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
    return [Table(["Bound", "Estimate", "95% margin"], rows, title, text_columns=1), method]


def _figure(value: float, digits: int = 10) -> str:
    return "-" if math.isnan(value) else f"{value:z.{digits}g}"
