"""The page of a unit commitment."""

import numpy as np

from oflow.analyses.commitment import view
from oflow.analyses.day import network_page as network
from oflow.analyses.day.demand_page import fan
from oflow.analyses.groups.page import MOST_SWITCHED, group_sections
from oflow.results.report.chart import (
    ACTUAL,
    MEAN,
    REFERENCE,
    TINT,
    Bars,
    Cells,
    Chart,
    Line,
    Mark,
    Points,
    Style,
    hourly,
    largest,
    timetable,
)
from oflow.results.report.names import Names
from oflow.results.report.page import (
    Figure,
    Folded,
    Item,
    Page,
    PageSection,
    money,
    tables,
)
from oflow.results.result import MONEY, PRICE, Result
from oflow.results.views import count, percent, scalars

_GREY = Style("#c4c9d0", hatch="++")


def page(result: Result) -> Page:
    total = scalars(result, "total")
    gap = percent(round(total["gap"], 8))
    on, hours = result["commitment/on"], result["hourly/hour"]
    figures = [
        Figure("Cost", money(total["cost"]), f"lower bound {money(total['lower_bound'])}"),
        Figure(
            "Start-ups",
            f"{result['commitment/starts'].sum():,}",
            f"costing {money(total['startup'])}",
        ),
        Figure("Units that run", f"{on.any(axis=0).sum():,} of {on.shape[1]:,}"),
    ]
    blocks = view.blocks(result)
    passes, *_, by_hour = tables(blocks)
    schedule: list[Item] = [_units(result), _capacity(result), _costs(result)]
    sections: list[PageSection | None] = [*group_sections(result)]
    if "rule_saving" in total:
        figures.append(Figure("Saving", money(total["rule_saving"]), "against the reserve rule"))
    if "VSS" in total:
        figures.append(
            Figure("Saving (VSS)", money(total["VSS"]), "against committing for mean demand")
        )
    if "grid" in result:
        names = Names(result)
        schedule.append(fan(result) if len(hours) > 1 else None)
        parts = network.prices_section, network.lines_section, network.shedding_section
        sections += [part(result, names) for part in parts]
    else:
        schedule.append(hourly("Price", hours, "Price", PRICE, [Line("", result["hourly/price"])]))
    schedule += [*view.savings(result), Folded("Hour by hour", [by_hour])]
    search = PageSection("Convergence", [_bounds(result), Folded("Pass by pass", [passes])])
    size = count(on.shape[1], "unit"), count(len(hours), "hour")
    about = "Unit commitment", result.attrs.get("day"), *size
    sections = [PageSection("The commitment", schedule), *sections, search]
    return Page.of(result, about, _lead(total, gap), figures, sections)


def _lead(total: dict[str, float], gap: str) -> str:
    lead = (
        f"The best commitment found costs {money(total['cost'])}, start-ups included, and is "
        + (f"within {gap} of the least possible." if round(total["gap"], 8) else "proved optimal.")
    )
    if 0 < (saving := round(total.get("rule_saving", 0), 2)) < np.inf:
        lead += f" It saves {money(saving)} over the one made under the reserve rule."
    vss = round(total.get("VSS", 0), 2)
    if np.isinf(vss):
        return f"{lead} The one made for mean demand cannot serve every scenario."
    return lead + f" It saves {money(vss)} over the one made for mean demand." * (vss > 0)


def _units(result: Result) -> Chart | None:
    units, on = result.group("units"), view.share_on(result) > 0
    for_mean = view.share_on(result, "commitment/EV_on") > 0 if "commitment/EV_on" in result else on
    changes = np.diff(on, axis=0).any(axis=0) | (on != for_mean).any(axis=0)
    if not on.shape[1]:
        return None
    by_size = np.argsort(-units["pmax_mw"], kind="stable")
    top = np.sort(by_size[largest(1.0 * changes[by_size], most=MOST_SWITCHED)])
    names = view.unit_labels(result)
    labels = [f"{'unit ' * names[at].isdigit()}{names[at]}" for at in top]
    cells = [
        Cells("On", (on & for_mean)[:, top]),
        Cells("Off", (~on & ~for_mean)[:, top], Style("#f1f3f6")),
    ]
    cells += [
        Cells("On, though off for mean demand", (on & ~for_mean)[:, top], MEAN),
        Cells(
            "Off, though on for mean demand",
            (~on & for_mean)[:, top],
            _GREY,
        ),
    ]
    caption = f"{len(top)} of {on.shape[1]:,} units: first the largest that start or stop."
    hours = result["hourly/hour"]
    return timetable("Which units run", hours, labels, cells, caption * (len(top) < on.shape[1]))


def _capacity(result: Result) -> Chart:
    hours = result["hourly/hour"]
    marks: list[Mark] = [Bars("Units that are on", result["hourly/committed_mw"], Style(TINT))]
    if "grid" in result:
        is_other = ~np.isin(result["grid/generator"], result["units/unit"])
        if 0 < (mw := result["grid/generator_pmax_mw"][is_other].sum()) < np.inf:
            marks.insert(0, Bars("Other plants", np.full(len(hours), mw), _GREY))
    marks.append(
        Line("Mean load" if "grid" in result else "Load", result["hourly/load_mw"], ACTUAL)
    )
    return hourly("Capacity and load", hours, "Power", "MW", marks)


def _costs(result: Result) -> Chart:
    marks = [
        Bars("Running", result["hourly/running"]),
        Bars("Start-up", result["hourly/startup"], MEAN),
    ]
    return hourly("Cost by hour", result["hourly/hour"], "Cost", MONEY, marks)


def _bounds(result: Result) -> Chart:
    passes = result.group("passes")
    marks: list[Mark] = [
        Line("Best cost", passes["upper"]),
        Line("Lower bound", passes["lower"], MEAN),
        Points("Tried", passes["cost"], REFERENCE),
    ]
    along = np.arange(1, len(passes["cost"]) + 1)
    return Chart("The bounds close in", along, "Pass", "Cost", MONEY, marks)
