"""The opening of a day's page: the schedule, reserves, lines to watch and risk of shedding."""

import numpy as np

from oflow.analyses.day.network_use import LineUse, chance_text, is_certain, shedding_text
from oflow.analyses.groups import plan, security
from oflow.arrays import Floats
from oflow.results.report.chart import MEAN, Bars, Chart, Line, largest, ranking
from oflow.results.report.names import Names
from oflow.results.report.page import Folded, Item, PageSection
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import NEGLIGIBLE, TextTable, count, number

_MOST_UNITS, _MOST_PERIODS, _MOST_LINES = 6, 100, 3


def instruction(result: Result) -> str:
    """Return one sentence on what the plan asks for a day ahead."""
    units, energy = _scheduled(result)
    parts = [f"schedule {count(units, 'unit')} for {number(energy, 0)} MWh"] if units else []
    if plan.has_bands(result):
        up, down = (number(mw.max(), 0 if mw.max() >= 10 else 1) for mw in plan.reserve_mw(result))
        parts.append(f"hold up to {up} MW of reserve up and {down} MW down")
    if "storage/level_mwh" in result:
        discharged = Timeline.of(result).total(result["storage/discharge_mw"]).sum()
        parts.append(f"discharge {number(discharged, 0)} MWh from storage")
    if not parts:
        return "No unit is scheduled a day ahead."
    text = f"{', '.join(parts[:-1])}, and {parts[-1]}" if len(parts) > 1 else parts[0]
    return f"{text[0].upper()}{text[1:]}."


def plan_section(result: Result, names: Names, lines: LineUse) -> PageSection:
    """Return the section that says what to do."""
    has_bands, (units, energy) = plan.has_bands(result), _scheduled(result)
    schedule = "Nothing is scheduled a day ahead, so every unit follows the load."
    if units:
        schedule = (
            f"{count(units, 'unit is', 'units are')} scheduled a day ahead, for "
            f"{number(energy, 0)} MWh{' as expected' * has_bands}. Any others follow on the day."
        )
    reserve = "No reserve is scheduled. The units that follow on the day meet any surprise."
    points = {
        "Schedule": schedule,
        "Reserves": plan.reserve_text(result) if plan.has_reserves(result) else reserve,
        "Lines to watch": _lines_to_watch(result, names, lines) + _after_outages(result),
        "Risk of shedding": shedding_text(result),
    }
    items: list[Item] = ["\n".join(f"- {name}: {text}" for name, text in points.items())]
    if has_bands:
        items += [*plan.charts(result), plan.units_table(result)]
    elif result["schedule/RP"].shape[1]:
        items += _hydro_charts(result, names)
    if units:
        items.append(Folded("The schedule, unit by unit", _schedule_tables(result, names)))
    day = result.attrs.get("day")
    word = "on" if Timeline.of(result).is_one_day else "from"
    return PageSection(f"What to do {word} {day}" if day else "What to do", items)


def _scheduled(result: Result) -> tuple[int, float]:
    """Return the number of scheduled units, and their expected energy in MWh."""
    mw = result["schedule/RP"]  # older results schedule hydro alone, and have no group `plan`
    if "plan" in result:
        mw = result["plan/expected_mw"][:, plan.scheduled(result)]
    return mw.shape[1], float(Timeline.of(result).total(mw).sum())


def _lines_to_watch(result: Result, names: Names, lines: LineUse) -> str:
    time, order = Timeline.of(result), lines.ranked()
    if not lines.loading.any():
        return "None, since no branch that carries power has a rating."
    if not len(full := order[lines.is_congested[order]]):
        peak = int(lines.loading[:, order[0]].max() + 1e-3)  # rounded down, so that it is not 100
        return f"No branch reaches its rating. The fullest is {names.branch(order[0])}, at {peak}%."
    sentences = []
    for at in full[:_MOST_LINES]:
        chance = lines.chance_full[:, at]
        verb = "is" if is_certain(chance) else "may be"
        sentences.append(
            f"{names.branch(at).capitalize()} {verb} full {chance_text(time, chance)}."
        )
    if (rest := len(full) - _MOST_LINES) > 0:
        sentences.append(f"{count(rest, 'other branch', 'other branches')} may be full too.")
    return " ".join(sentences)


def watched_rows(result: Result, lines: LineUse) -> set[int]:
    """Return the rows of the branches that are full, in the intact grid or after an outage."""
    rows = set(result["grid/branch"][lines.is_congested].tolist())
    if "security" in result:
        rows |= set(result["security/pairs/branch_row"].tolist())
    return rows


def _after_outages(result: Result) -> str:
    if "security" not in result or not len(result["security/pairs/branch_row"]):
        return ""
    pairs = security.by_pair(result)
    limited, lost = (security.label(pairs, role, 0) for role in ("branch", "outage"))
    return f" The limit that matters most after an outage is that of {limited}, if {lost} is lost."


def _hydro_charts(result: Result, names: Names) -> list[Chart | None]:
    time, stochastic, mean = Timeline.of(result), result["schedule/RP"], result["schedule/EV"]
    marks = [
        Line("This plan (RP)", stochastic.sum(axis=1)),
        Line("For the mean (EV)", mean.sum(axis=1), MEAN),
    ]
    ours, theirs = (number(time.total(mw).sum(), 0) for mw in (stochastic, mean))
    caption = f"Fixed a day ahead: {ours} MWh in this plan, and {theirs} in that for the mean."
    title = f"Hydro output, {count(stochastic.shape[1], 'plant')}"
    change = time.hours[:, None] * (stochastic - mean)
    return [time.chart(title, "Output", "MW", marks, caption), _changes(change, names)]


def _changes(change_mwh: Floats, names: Names) -> Chart | None:
    if not len(top := largest(np.abs(change_mwh).sum(axis=0), NEGLIGIBLE * len(change_mwh), 10)):
        return None
    marks = (
        Bars("In hours with more", np.maximum(change_mwh[:, top], 0).sum(axis=0)),
        Bars("In hours with less", np.minimum(change_mwh[:, top], 0).sum(axis=0), MEAN),
    )
    labels = [names.unit(at, "hydro") for at in top]
    return ranking("Plants whose schedule changes most", labels, "RP less EV", "MWh", *marks)


def _schedule_tables(result: Result, names: Names) -> list[TextTable]:
    time = Timeline.of(result)
    if "plan" in result:
        units = plan.scheduled(result)
        low, high = (result[f"plan/{side}_mw"][:, units] for side in ("low", "high"))
        labels = [names.unit(at) for at in units]
    else:
        low = high = result["schedule/RP"]
        labels = [names.unit(at, "hydro") for at in range(low.shape[1])]
    top = largest(high.sum(axis=0), most=_MOST_UNITS)
    rows = [
        [label, *map(_band, (*bottoms[top], bottoms.sum()), (*tops[top], tops.sum()))]
        for label, bottoms, tops in zip(time.labels()[:_MOST_PERIODS], low, high, strict=False)
    ]
    left_out = [f"the {len(top)} largest units"] * (len(top) < len(labels))
    left_out += [f"the first {len(rows)} {time.noun}s"] * (len(rows) < len(time))
    title = "Schedule in MW"
    if left_out:
        title += f"\nThese are {' and '.join(left_out)}. `oflow export` writes them all."
    return [TextTable([time.heading, *(labels[at] for at in top), "All units"], rows, title)]


def _band(low: float, high: float) -> str:
    bottom, top = number(low, 1), number(high, 1)
    return top if bottom == top else f"{bottom} to {top}"
