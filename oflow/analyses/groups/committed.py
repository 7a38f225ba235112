"""The commitment that a day's study was given."""

from typing import Any

import numpy as np

from oflow.analyses.groups.page import MOST_SWITCHED
from oflow.results.report.chart import Cells, Chart, largest
from oflow.results.report.names import Names
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import Block, number

TITLE = "Committed units"


def blocks(result: Result) -> list[Block]:
    running, startup = result["committed/on"].sum(axis=1), result["committed/startup"].sum()
    least, most = running.min(), running.max()
    return [
        f"Only committed units ran: {least if least == most else f'{least} to {most}'} of the "
        f"{result['committed/on'].shape[1]} generators in each hour. Their start-ups cost "
        f"{number(startup)}, which the figures above leave out."
    ]


def summary(result: Result) -> dict[str, Any]:
    return {"committed": {"startup": result["committed/startup"].sum()}}


def charts(result: Result) -> list[Chart]:
    on, names = result["committed/on"].astype(bool), Names(result)
    changes = np.diff(on, axis=0).any(axis=0) | (on.shape[1] <= MOST_SWITCHED)
    top = np.sort(
        largest(np.where(changes, result["grid/generator_pmax_mw"], np.nan), most=MOST_SWITCHED)
    )
    if not len(top):
        return []
    labels = [names.unit(at) for at in top]
    caption = "The largest of those that start or stop." * (len(top) < on.shape[1])
    cells = [Cells("On", on[:, top])]
    return [Timeline.of(result).timetable("Units that run", labels, cells, caption)]
