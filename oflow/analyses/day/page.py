"""The page of a day's study, or of a plain OPF.

In the chart of demand, the middle half runs between the scenarios at 25% and 75% of the
probability. The reserve to hold is the room from the scheduled units' expected output to the ends
of their bands. A saving by hour and cause is each cost under the other plan, less the same under
RP's; an amount within the solves' uncertainty is drawn as zero. Prices across scenarios are
weighted by the case's load, and a line within 0.01% of the rating in force counts as full.
"""

from dataclasses import replace

import numpy as np

from oflow.analyses.day import network_page as network
from oflow.analyses.day import savings, view
from oflow.analyses.day.convergence_page import convergence_section
from oflow.analyses.day.demand_page import fan
from oflow.analyses.day.network_use import LineUse, line_use, shedding_chance
from oflow.analyses.day.plan_page import instruction, plan_section, watched_rows
from oflow.analyses.day.savings import saving, total
from oflow.analyses.groups.page import group_sections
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
    largest,
    ranking,
    styled,
)
from oflow.results.report.names import Names
from oflow.results.report.page import (
    Figure,
    Folded,
    Item,
    Page,
    PageSection,
    facts,
    money,
    name_of,
    tables,
)
from oflow.results.result import MONEY, Result
from oflow.results.timeline import Timeline
from oflow.results.views import NEGLIGIBLE, count, currency_of, number, priced, rounded

_CAUSES = ("generation", "shedding", "spill", "overload", "reserve", "losses", "water")


def page(result: Result) -> Page:
    names, time, lines = Names(result), Timeline.of(result), line_use(result)
    rest = [
        *group_sections(result, without=("plan/expected_mw",)),
        network.prices_section(result, names),
        network.lines_section(result, names),
        network.shedding_section(result, names),
        convergence_section(result),
    ]
    buses = count(len(result["grid/bus"]), "bus", "buses")
    if view.is_plain(result):
        subtitle = facts("DC optimal power flow", buses, time.extent() * (len(time) > 1))
        sections = [_dispatch(result, names), *rest]
        lead = _plain_lead(result, lines)
        return Page(name_of(result), subtitle, lead, _plain_figures(result), sections)
    scenarios = count(result["scenarios/probability"].shape[1], "scenario")
    subtitle = facts("Stochastic study", result.attrs.get("day"), buses, time.extent(), scenarios)
    lead = f"{instruction(result)} {savings.headlines(result)[0]}"
    sections = [plan_section(result, names, lines), _savings_section(result), *rest]
    return Page(name_of(result), subtitle, lead, _figures(result, lines), sections)


def _cost(result: Result) -> str:
    return priced(money(total(result, "RP")), currency_of(result))


def _figures(result: Result, lines: LineUse) -> list[Figure]:
    kind = "Risk-weighted" if "risk" in result else "Expected"
    figures = [Figure(f"{kind} cost", _cost(result), "of this plan (RP)")]
    name, remark = "VSS", f"over {savings.mean_plan(result)} (VSS)"
    if "hourly/RULE" in result:
        name, remark = "rule_saving", "over the reserve rule's plan"
    found = saving(result, name)
    value = savings.shown(result, found) if found.is_significant else "none"
    figures.append(Figure(f"{kind} saving", value, remark))
    full = len(watched_rows(result, lines))
    figures.append(
        Figure(
            "Lines to watch",
            f"{full:,}" if full else "none",
            "at their rating in some scenario" + " or outage" * ("security" in result),
        )
    )
    if chance := shedding_chance(result).max():
        shed = number(result["recourse/RP/shed_mwh"].sum())
        remark = f"in the worst {Timeline.of(result).noun}; {shed} MWh expected in all"
        return [*figures, Figure("Risk of shedding", f"{rounded(100 * chance, digits=2)}%", remark)]
    return [*figures, Figure("Risk of shedding", "none", "in these scenarios")]


def _plain_lead(result: Result, lines: LineUse) -> str:
    time = Timeline.of(result)
    span, unit = ("an hour", "MW") if _is_one_hour(time) else (f"over {time.extent()}", "MWh")
    lead = f"The cheapest dispatch costs {_cost(result)} {span}"
    if (shed := time.total(result["dispatch/shed"]).sum()) >= NEGLIGIBLE:
        lead += f", and leaves {number(shed)} {unit} unserved"
    if "overloads" in result and len(over := result["overloads/mw"]):
        elements = len(set(zip(result["overloads/kind"], result["overloads/row"], strict=True)))
        return (
            f"{lead}. It overloads {count(elements, 'element')}, by up to {number(over.max())} MW."
        )
    full = int(lines.is_congested.sum())
    branches = count(full, "branch is", "branches are") if full else "No branch is"
    return f"{lead}. {branches} full{' at some time' * bool(full and len(time) > 1)}."


def _is_one_hour(time: Timeline) -> bool:
    return len(time) == 1 and time.is_hourly


def _plain_figures(result: Result) -> list[Figure]:
    time = Timeline.of(result)
    span, unit = ("an hour", "MW") if _is_one_hour(time) else ("in all", "MWh")
    load = result["grid/bus_load_mw"].sum() * result["scenarios/factor"]
    if "areas" in result:
        load = result["areas/load_mw"]
    powers = {
        "Load": load,
        "Generation": result["dispatch/generation"],
        "Load shed": result["dispatch/shed"],
    }
    return [
        Figure("Cost", _cost(result), span),
        *(Figure(name, number(time.total(mw).sum(), 1), unit) for name, mw in powers.items()),
    ]


def _savings_section(result: Result) -> PageSection:
    charts = [_causes(result, "VSS", "EEV", "VSS")]
    if "hourly/RULE" in result:
        charts.insert(0, _causes(result, "rule_saving", "RULE", "Saving over the rule"))
    lead = savings.headlines(result)
    items: list[Item] = [" ".join([*lead, savings.CAVEAT] if any(charts) else lead)]
    items += [*filter(None, charts), fan(result), _cost_by_hour(result)]
    items += [*savings.explanation(result), view.measures_table(result)]
    by_hour = view.hourly_table(result)
    return PageSection("The expected saving", [*items, Folded("Costs over time", [by_hour])])


def _causes(result: Result, name: str, other: str, title: str) -> Chart | None:
    """Return the chart of a saving by hour, split into each cost of plan `other` less RP's."""
    found, noise = saving(result, name), result[f"hourly/{name}_uncertainty"]
    finite = np.isfinite(found.by_hour)
    if not found.is_significant or not finite.any():
        return None
    # Both charts of a page count the same parts, so that a cause has one colour.
    plans = [
        result.group(f"costs/{plan}") for plan in ("RP", "EEV", "RULE") if f"costs/{plan}" in result
    ]
    parts = [
        part for part in plans[0] if part != "hour" and any(each[part].any() for each in plans)
    ]
    parts.sort(key=lambda part: (*_CAUSES, part).index(part))
    marks: list[Mark] = []
    for index, part in enumerate(parts):
        saved = np.where(
            finite, result[f"costs/{other}/{part}"] - result[f"costs/RP/{part}"], np.nan
        )
        saved[np.abs(saved) <= noise] = 0
        if np.nansum(np.abs(saved)) > 1e-4 * np.abs(found.by_hour[finite]).sum():
            marks.append(Bars(part.capitalize(), saved, styled(index)))
    marks.append(Points("Their sum", found.by_hour, ACTUAL))
    if not finite.all():
        marks.append(Shade("Infinite", ~finite))
    caption = "What this plan is expected to save on each cost. Below zero, it pays more."
    title += " by hour and cause"
    return Timeline.of_costs(result).chart(title, "Saving", MONEY, marks, caption)


def _cost_by_hour(result: Result) -> Chart:
    lines = {
        "RP": ("This plan (RP)", STYLES[0]),
        "RULE": ("The rule's plan (RULE)", STYLES[3]),
        "EEV": ("For the mean (EEV)", MEAN),
        "WS": ("Perfect forecast (WS)", STYLES[2]),
    }
    marks = [
        Line(label, result[f"hourly/{name}"], style)
        for name, (label, style) in lines.items()
        if f"hourly/{name}" in result and np.isfinite(result[f"hourly/{name}"]).any()
    ]
    time = Timeline.of_costs(result)
    return time.chart(f"Cost by {time.noun}", "Cost", MONEY, marks)


def _dispatch(result: Result, names: Names) -> PageSection:
    time, pmax = Timeline.of(result), result["grid/generator_pmax_mw"]
    output = time.mean(result["dispatch/generation"][:, 0])
    top = largest(output)
    labels = [names.unit(at) for at in top]
    marks = (
        Bars("Output" if len(time) == 1 else "Mean output", output[top], Style(TINT)),
        Points("Rating", pmax[top], replace(ACTUAL, marker="|")),
    )
    title = "Generators" if len(top) == len(output) else f"The {len(top)} largest generators"
    chart = ranking(title, labels, "Output", "MW", *marks) if len(top) else None
    costs = _cost_by_hour(result) if len(result["hourly/hour"]) > 1 else None
    return PageSection("Dispatch", [chart, costs, *tables(view.plain_blocks(result))])
