"""The commitment that a day's study was given."""

from typing import Any

from oflow.results.result import Result
from oflow.results.views import Block, number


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
