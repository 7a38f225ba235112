"""Loads that no commitment can meet, named before anything is solved."""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.grid.wording import count, some
from oflow.model.commitment.single_bus import ROUNDING
from oflow.model.commitment.units import Reserve, Rules
from oflow.results.views import hours


def shortage(rules: Rules, need: Reserve, labels: Ints, load: str) -> tuple[int, str, str] | None:
    """Return the first period whose load is out of reach, the problem and its remedy.

    `labels` has the number of each period's hour.
    """
    units, allowed = rules.units, rules.allowed
    least = need.load_mw * (1 - ROUNDING)
    available = np.ones_like(allowed) if rules.available is None else rules.available
    every, free = need.firm_mw(units, available), need.firm_mw(units, allowed)
    is_short = every < least if (every < least).any() else free < least
    if not is_short.any():
        return None
    hour = int(is_short.argmax())
    problem = f"{load} of hour {labels[hour]}, {need.load_mw[hour]:,.6g} MW, is above "
    spared = " without the largest unit" * need.spares_largest
    if every[hour] < least[hour]:
        problem += f"all the capacity{spared}, {every[hour]:,.6g} MW"
        remedy = "Lower the load, or add units" + ", or change commit.reserve" * bool(spared) + "."
    else:
        problem += f"the {free[hour]:,.6g} MW that may be on{spared}: "
        problem += _held(rules, available[hour] & ~allowed[hour], "off", "min_down", units.min_down)
        remedy = "Check the initial states and min_down of these units."
    if len(others := np.unique(labels[is_short])[1:].tolist()):
        problem += f"; the same holds in {hours(others)}"
    return hour, problem, remedy


def surplus(
    rules: Rules, least_mw: Floats, room_mw: Floats, labels: Ints
) -> tuple[str, str] | None:
    """Return the problem and its remedy, if units that may not stop produce more than fits.

    `least_mw` is by (period, unit), and `room_mw` by period.
    """
    forced = np.where(rules.required, least_mw, np.minimum(least_mw, 0)).sum(axis=1)
    excess = forced - room_mw
    is_over = (excess > ROUNDING * np.abs(room_mw)) & (room_mw >= 0)
    if not is_over.any():
        return None
    hour, units = int(is_over.argmax()), rules.units
    held = rules.required[hour] & (least_mw[hour] > 0)
    reasons = [_held(rules, held & ~units.must_run, "on", "min_up", units.min_up)]
    reasons += [
        f"unit {units.name[unit]} must run" for unit in np.flatnonzero(held & units.must_run)
    ]
    return (
        f"in hour {labels[hour]} the units that may not stop produce at least "
        f"{excess[hour]:,.6g} MW more than the lowest load takes: {some(filter(None, reasons))}",
        "Check their initial states, min_up and must_run.",
    )


def _held(rules: Rules, held: Bools, state: str, rule: str, minimum: Floats) -> str:
    units = rules.units
    return some(
        f"unit {units.name[unit]} has been {state} for "
        f"{count(int(abs(units.initial[unit])), 'hour')} of its {rule} of {minimum[unit]:g}"
        for unit in np.flatnonzero(held)
    )
