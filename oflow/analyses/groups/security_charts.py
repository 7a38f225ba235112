"""The charts of a day's security and of its interfaces."""

import numpy as np

from oflow.analyses.groups import security
from oflow.results.report.chart import MEAN, TINT, Band, Bars, Chart, Line, hourly, largest, ranking
from oflow.results.result import MONEY, Result

MOST_INTERFACES = 4
LEAST_SAVING = 0.005


def security_charts(result: Result) -> list[Chart]:
    pairs, charts = security.by_pair(result), []
    for name, title, quantity, unit in (
        ("saving", "Where security costs most", "Saving", f"{MONEY}/MW"),
        ("excess_mw", "Largest excesses after an outage", "Beyond the rating", "MW"),
    ):
        if len(top := largest(pairs[name], LEAST_SAVING)):
            labels = [f"{pairs['branch_row'][at]} after {pairs['outage_row'][at]}" for at in top]
            bars = (
                Bars("", pairs[name][top]) if name == "saving" else Bars("", pairs[name][top], MEAN)
            )
            caption = "The row of the limited branch, and then that of the lost one."
            charts.append(ranking(title, labels, quantity, unit, bars, caption=caption))
    return charts


def interface_charts(result: Result) -> list[Chart]:
    found, hours = result.group("interfaces"), result.group("hourly").get("hour", np.ones(1))
    if len(hours) == 1:
        return []
    hour = result.group("periods").get("hour_number", hours)
    starts, charts = np.unique(hour, return_index=True)[1], []
    for at in np.argsort(-found["saving"], kind="stable")[:MOST_INTERFACES]:
        flow = found["flow"][..., at]
        least = np.minimum.reduceat(flow.min(axis=1), starts)
        most = np.maximum.reduceat(flow.max(axis=1), starts)
        marks: list[Band | Line] = [Band("Range over the scenarios", least, most, TINT)]
        for name, key in (("Lower limit", "min_mw"), ("Upper limit", "max_mw")):
            if np.isfinite(found[key][at]):
                marks.append(Line(name, np.full(len(hours), found[key][at]), MEAN))
        charts.append(hourly(f"Interface {found['name'][at]}", hours, "Flow", "MW", marks))
    return charts
