"""What a risk-averse schedule costs, and what it buys."""

from typing import Any

from oflow.results.result import Result
from oflow.results.views import Block, Table, number

_TOTALS = ("expected_cost", "cvar", "neutral_expected_cost", "neutral_cvar", "insurance")


def blocks(result: Result) -> list[Block]:
    level, weight = float(result.attrs["risk_cvar"]), float(result.attrs["risk_weight"])
    mean, cvar, neutral_mean, neutral_cvar, price = _totals(result).values()
    table = Table(
        ["Schedule", "Expected cost", f"CVaR at {100 * level:.6g}%"],
        [
            ["Risk-averse (RP)", number(mean), number(cvar)],
            ["Risk-neutral", number(neutral_mean), number(neutral_cvar)],
        ],
        "Risk, summed over the hours",
        ["Difference", number(price), number(cvar - neutral_cvar)],
        text_columns=1,
    )
    text = (
        f"WS, RP and EEV are {1 - weight:g} x expected cost + {weight:g} x CVaR, and VSS and EVPI "
        f"their differences. The insurance costs {number(price)} in expectation, and takes "
        f"{number(neutral_cvar - cvar)} off the CVaR."
    )
    return [table, text]


def summary(result: Result) -> dict[str, Any]:
    settings = {"level": result.attrs["risk_cvar"], "weight": result.attrs["risk_weight"]}
    hourly = {name: result[f"risk/{name}"] for name in _TOTALS}
    return {"risk": settings | _totals(result) | {"hourly": hourly}}


def _totals(result: Result) -> dict[str, float]:
    return {name: float(result[f"risk/{name}"].sum()) for name in _TOTALS}
