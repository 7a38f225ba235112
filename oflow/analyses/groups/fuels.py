"""Expected generation by fuel."""

from typing import Any

import numpy as np

from oflow.arrays import Floats
from oflow.results.report.chart import ACTUAL, STYLES, Bars, Chart, Line, Mark, Style, largest
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import NEGLIGIBLE, Block, TextTable, clipped, number

TITLE = "Generation by fuel"
_MOST_FUELS = 12  # in a table
_BATTERIES = Style("#4b5563", hatch="....")
# Fuels that a reader expects in a certain colour. The others take the styles that are left.
_USUAL = {"hydro": 0, "ng": 1, "gas": 1, "wind": 2, "nuclear": 3, "solar": 4, "coal": 6}


def blocks(result: Result) -> list[Block]:
    if not _has_fuels(result):
        return []
    names, energy = result["fuels/fuel"].tolist(), _energy_mwh(result)
    generated = energy["generation_mwh"]
    columns = {"MWh": generated}
    for heading, key in (("Curtailed\nMWh", "curtailed_mwh"), ("Spilled\nMWh", "spill_mwh")):
        if energy[key].sum() >= 0.05:
            columns[heading] = energy[key]

    def row(name: str, which: Any) -> list[str]:
        first, *others = (number(each[which].sum(), 1) for each in columns.values())
        share = generated[which].sum() / generated.sum() if generated.sum() > 0 else np.nan
        return [name, first, "-" if np.isnan(share) else f"{share:z.1%}", *others]

    order = np.argsort(-generated, kind="stable")
    rows = [row(clipped(names[at]), at) for at in order[:_MOST_FUELS]]
    if len(rest := order[_MOST_FUELS:]):
        rows.append(row("All others", rest))
    first, *others = columns
    title = "Expected generation" if result["scenarios/probability"].shape[1] > 1 else "Generation"
    return [TextTable(["Fuel", first, "Share", *others], rows, title, row("All", order), 1)]


def summary(result: Result) -> dict[str, Any]:
    energy = _energy_mwh(result)
    return {
        "fuels": {
            fuel: {key: mwh[at] for key, mwh in energy.items()}
            for at, fuel in enumerate(result["fuels/fuel"].tolist())
        }
    }


def charts(result: Result) -> list[Chart]:
    time = Timeline.of(result)
    if not _has_fuels(result) or len(time) == 1:
        return []
    names = result["fuels/fuel"].tolist()
    output = result["fuels/generation_mw"] - result["fuels/spill_mw"]
    used = largest(np.abs(output).max(axis=0), NEGLIGIBLE, len(names))
    own = used if len(used) <= len(STYLES) else used[: len(STYLES) - 1]
    # The steadiest fuels lie at the foot of the stack.
    own = own[np.argsort(output[:, own].std(axis=0) / np.abs(output[:, own]).mean(axis=0))]
    stack = [(names[at], output[:, at]) for at in own]
    if len(used) > len(own):
        stack.append(("All others", np.delete(output, own, axis=1).sum(axis=1)))
    styles = fuel_styles([name for name, _ in stack])
    marks: list[Mark] = [Bars(*each, style) for each, style in zip(stack, styles, strict=True)]
    caption = "Expected output, less any spill."
    if "storage/level_mwh" in result:
        net = (result["storage/discharge_mw"] - result["storage/charge_mw"]).sum(axis=1)
        marks.append(Bars("Batteries", net, _BATTERIES))
        caption += " Batteries that charge are below zero."
    marks.append(Line("Load", result["areas/load_mw"].sum(axis=1), ACTUAL))
    return [time.chart("The stack by fuel", "Power", "MW", marks, caption)]


def _has_fuels(result: Result) -> bool:
    """Return whether the case names its fuels. Otherwise a unit is only `hydro` or `other`."""
    return not set(result["fuels/fuel"].tolist()) <= {"hydro", "other"}


def _energy_mwh(result: Result) -> dict[str, Floats]:
    time = Timeline.of(result)
    names = ("generation", "curtailed", "spill")
    return {f"{name}_mwh": time.total(result[f"fuels/{name}_mw"]) for name in names}


def fuel_styles(fuels: list[str]) -> list[Style]:
    """Return a different style for each fuel."""
    owner = {_USUAL[fuel.lower()]: fuel for fuel in fuels if fuel.lower() in _USUAL}
    usual = {fuel: STYLES[at] for at, fuel in owner.items()}
    spare = (style for at, style in enumerate(STYLES) if at not in owner)
    return [usual.get(fuel) or next(spare) for fuel in fuels]
