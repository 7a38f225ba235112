"""The commitment that a day's study was given, or made for itself."""

from typing import Any

from oflow.analyses.commitment.view import commitments
from oflow.results.result import Result
from oflow.results.views import Block, number, percent


def blocks(result: Result) -> list[Block]:
    running, startup = result["committed/on"].sum(axis=1), result["committed/startup"].sum()
    least, most = running.min(), running.max()
    text = (
        f"Only committed units ran: {least if least == most else f'{least} to {most}'} of the "
        f"{result['committed/on'].shape[1]} generators in each hour. Their start-ups cost "
        f"{number(startup)}, which the figures above leave out."
    )
    if "committed/cost" not in result:
        return [text]
    found = _totals(result)
    made = (
        f"The units were committed first, at a cost of {number(found['cost'])} with start-ups and "
        f"to a proven gap of {percent(round(found['gap'], 8))}."
    )
    for name, rival in (("rule_saving", "under the reserve rule"), ("VSS", "for mean demand")):
        if name in found:
            made += f" That is {number(found[name])} less than a commitment {rival} costs."
    whole = f"With them, the day's expected cost is {number(_with_startups(result))}."
    return [made, f"{text} {whole}"]


def summary(result: Result) -> dict[str, Any]:
    found: dict[str, Any] = {"startup": result["committed/startup"].sum()}
    if "committed/cost" in result:
        found |= _totals(result) | commitments(result)
        found["day_cost_with_startups"] = _with_startups(result)
    return {"committed": found}


def _totals(result: Result) -> dict[str, float]:
    """Return the figures of the search that made the commitment."""
    return {name: float(each) for name, each in result.group("committed").items() if not each.ndim}


def _with_startups(result: Result) -> float:
    running = result["risk/expected_cost" if "risk/expected_cost" in result else "hourly/RP"]
    return float(running.sum() + result["committed/startup"].sum())
