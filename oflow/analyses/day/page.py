"""The page of a day's study, or of a plain OPF."""

from dataclasses import replace

import numpy as np

from oflow.analyses.day import network_page as network
from oflow.analyses.day import view
from oflow.analyses.day.convergence_page import convergence_section
from oflow.analyses.day.demand_page import fan
from oflow.analyses.day.network_page import NEGLIGIBLE
from oflow.analyses.day.view import total
from oflow.analyses.groups.page import group_sections
from oflow.arrays import Floats
from oflow.results.report.chart import (
    ACTUAL,
    MEAN,
    STYLES,
    TINT,
    Bars,
    Chart,
    Line,
    Mark,
    Points,
    Shade,
    Style,
    hourly,
    largest,
    ranking,
    styled,
)
from oflow.results.report.names import Names
from oflow.results.report.page import (
    Figure,
    Folded,
    Page,
    Section,
    count,
    facts,
    money,
    name_of,
    tables,
)
from oflow.results.report.text import sentences
from oflow.results.result import MONEY, Result
from oflow.results.views import Table, number

_MEANINGS = {
    "EV": "Mean demand, as if it were certain",
    "WS": "Each scenario, if it were known beforehand",
    "RP": "The stochastic schedule: the best single one for all scenarios",
    "EEV": "The schedule made for mean demand, when it meets the scenarios",
    "REAL": "The demand that occurred, had it been known",
    "VSS": "Planning for the mean: EEV - RP",
    "EVPI": "Not having a perfect forecast: RP - WS",
}
_MOST_PLANTS = 6
_CAUSES = ("generation", "shedding", "spill", "overload", "losses", "water")


def page(result: Result) -> Page:
    names = Names(result)
    grid = [
        network.prices_section(result, names),
        network.lines_section(result, names),
        network.shedding_section(result, names),
    ]
    rest = [*group_sections(result), *grid, convergence_section(result)]
    buses = count(len(result["grid/bus"]), "bus", "buses")
    if "costs/EEV" not in result:
        sections = [_dispatch(result, names), *rest]
        subtitle = facts("DC optimal power flow", buses)
        return Page(
            name_of(result), subtitle, _plain_lead(result), _plain_figures(result), sections
        )
    hour_count, scenarios = result["scenarios/factor"].shape
    size = count(hour_count, "hour"), count(scenarios, "scenario")
    first, *others = view.finding(result)
    lead = " ".join(sentences(first)[:2])
    value = Section("Demand and the saving", [fan(result), _vss(result), *others, _caveat(result)])
    sections = [value, _hydro(result, names), _costs(result), *rest]
    subtitle = facts("Stochastic study", result.attrs.get("day"), buses, *size)
    return Page(name_of(result), subtitle, lead, _figures(result), sections)


def _figures(result: Result) -> list[Figure]:
    rp, vss, evpi = (total(result, name) for name in ("RP", "VSS", "EVPI"))
    saving = Figure("Saving (VSS)", money(vss), "against planning for mean demand")
    if not _is_significant(result):
        saving = Figure(saving.label, "none", "within the solves' uncertainty")
    kind = "Risk-weighted" if "risk" in result else "Expected"
    figures = [Figure(f"{kind} cost (RP)", money(rp), "of the stochastic schedule"), saving]
    if np.isfinite(evpi):
        figures.append(Figure("A perfect forecast (EVPI)", money(evpi), "would save this more"))
    shed, other = (result[f"recourse/{name}/shed_mwh"].sum() for name in ("RP", "EEV"))
    remark = (
        f"{number(other, 1)} if planned for the mean" if np.isfinite(total(result, "EEV")) else ""
    )
    return [*figures, Figure("Expected load shed", f"{number(shed, 1)} MWh", remark)]


def _plain_lead(result: Result) -> str:
    lead = f"The cheapest dispatch costs {money(total(result, 'RP'))} an hour"
    if (shed := result["dispatch/shed"].sum()) >= NEGLIGIBLE:
        lead += f", and leaves {number(shed)} MW unserved"
    if "overloads" in result and len(over := result["overloads/mw"]):
        return (
            f"{lead}. It overloads {count(len(over), 'element')}, by up to {number(over.max())} MW."
        )
    full = int(network.line_use(result)[1].sum())
    return f"{lead}. {count(full, 'branch is', 'branches are') if full else 'No branch is'} full."


def _plain_figures(result: Result) -> list[Figure]:
    load = result["grid/bus_load_mw"].sum() * result["scenarios/factor"][0, 0]
    return [
        Figure("Cost", money(total(result, "RP")), "an hour"),
        Figure("Load", number(load, 1), "MW"),
        Figure("Generation", number(result["dispatch/generation"].sum(), 1), "MW"),
        Figure("Load shed", number(result["dispatch/shed"].sum(), 1), "MW"),
    ]


def _is_significant(result: Result) -> bool:
    return bool(view.summary(result)["vss_is_significant"])


def _vss(result: Result) -> Chart:
    hours, vss = result["hourly/hour"], result["hourly/VSS"]
    if not _is_significant(result) or not np.isfinite(vss).any():
        caption = "No hour has a saving that can be split into causes."
        return replace(_cost_by_hour(result), caption=caption)
    finite, noise = np.isfinite(vss), result["hourly/VSS_uncertainty"]
    vss = np.where(finite & (np.abs(vss) <= noise), 0, vss)
    parts = [part for part in result.group("costs/RP") if part != "hour"]
    parts.sort(key=lambda part: (*_CAUSES, part).index(part))
    marks: list[Mark] = []
    for index, part in enumerate(parts):
        saved = np.where(finite, result[f"costs/EEV/{part}"] - result[f"costs/RP/{part}"], np.nan)
        saved[np.abs(saved) <= noise] = 0
        if np.nansum(np.abs(saved)) > 1e-4 * np.abs(vss[finite]).sum():
            marks.append(Bars(part.capitalize(), saved, styled(index)))
    marks.append(Points("VSS, their sum", vss, ACTUAL))
    if not finite.all():
        marks.append(Shade("Infinite", ~finite))
    caption = "What the stochastic schedule saves on each cost. Below zero, it pays more."
    return hourly("VSS by hour and cause", hours, "Saving", MONEY, marks, caption)


def _caveat(result: Result) -> str | None:
    if not _is_significant(result) or np.isinf(total(result, "VSS")):
        return None
    return (
        "VSS is what the scenarios imply, not a forecast of savings. A backtest shows how much of "
        "it past days would have kept."
    )


def _cost_by_hour(result: Result) -> Chart:
    styles = {"RP": STYLES[0], "EEV": MEAN, "WS": STYLES[2], "REAL": ACTUAL}
    marks = [
        Line(name, result[f"hourly/{name}"], style)
        for name, style in styles.items()
        if np.isfinite(result[f"hourly/{name}"]).any()
    ]
    return hourly("Cost by hour", result["hourly/hour"], "Cost", MONEY, marks)


def _costs(result: Result) -> Section:
    rows = [
        [name, meaning, number(total(result, name)).replace("inf", "infinite")]
        for name, meaning in _MEANINGS.items()
        if not np.isnan(total(result, name))
    ]
    measures = Table(["Measure", "The cost of", "For the day"], rows, text_columns=2)
    return Section("Costs", [measures, Folded("Hour by hour", tables(view.blocks(result)))])


def _hydro(result: Result, names: Names) -> Section:
    stochastic, mean = result["schedule/RP"], result["schedule/EV"]
    if not stochastic.shape[1]:
        return Section("Hydro schedules", ["The grid has no hydro plant, so nothing is scheduled."])
    marks = [
        Line("Stochastic (RP)", stochastic.sum(axis=1)),
        Line("For mean demand (EV)", mean.sum(axis=1), MEAN),
    ]
    caption = (
        f"Fixed before demand is known: {number(stochastic.sum(), 0)} MWh under RP, and "
        f"{number(mean.sum(), 0)} under EV."
    )
    title = f"Hydro output, {count(stochastic.shape[1], 'plant')}"
    items = [
        hourly(title, result["hourly/hour"], "Output", "MW", marks, caption),
        _changes(stochastic - mean, names),
    ]
    by_plant = Folded("Plant by plant", [_schedule(result, name, names) for name in ("RP", "EV")])
    return Section("Hydro schedules", [*items, by_plant])


def _changes(change: Floats, names: Names) -> Chart | None:
    if not len(top := largest(np.abs(change).sum(axis=0), NEGLIGIBLE * len(change), 10)):
        return None
    marks = (
        Bars("In hours with more", np.maximum(change[:, top], 0).sum(axis=0)),
        Bars("In hours with less", np.minimum(change[:, top], 0).sum(axis=0), MEAN),
    )
    labels = [names.short(names.generator(at, "hydro")) for at in top]
    return ranking("Plants whose schedule changes most", labels, "RP less EV", "MWh", *marks)


def _schedule(result: Result, name: str, names: Names) -> Table:
    schedule = result[f"schedule/{name}"]
    top = largest(result["schedule/RP"].sum(axis=0), most=_MOST_PLANTS)
    rows = [
        [str(hour), *(number(mw, 1) for mw in (*row[top], row.sum()))]
        for hour, row in zip(result["hourly/hour"], schedule, strict=True)
    ]
    columns = ["Hour", *(names.short(names.generator(at, "hydro")) for at in top), "All plants"]
    which = f", of the {len(top)} largest plants" * (len(top) < schedule.shape[1])
    return Table(columns, rows, f"{name} schedule in MW{which}")


def _dispatch(result: Result, names: Names) -> Section:
    output, pmax = result["dispatch/generation"][0, 0], result["grid/generator_pmax_mw"]
    top = largest(output)
    labels = [names.short(names.generator(at)) for at in top]
    marks = (
        Bars("Output", output[top], Style(TINT)),
        Points("Rating", pmax[top], replace(ACTUAL, marker="|")),
    )
    title = "Generators" if len(top) == len(output) else f"The {len(top)} largest generators"
    chart = ranking(title, labels, "Output", "MW", *marks) if len(top) else None
    return Section("Dispatch", [chart, *tables(view.blocks(result))])
