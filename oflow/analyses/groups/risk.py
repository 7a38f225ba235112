"""What a risk-averse schedule costs, and what it buys."""

from typing import Any

import numpy as np

from oflow.results.report.chart import MEAN, STYLES, Bars, Chart, Line
from oflow.results.result import MONEY, Result
from oflow.results.timeline import Timeline
from oflow.results.views import Block, TextTable, number

TITLE = "Risk"
_TOTALS = ("expected_cost", "cvar", "neutral_expected_cost", "neutral_cvar", "insurance")


def blocks(result: Result) -> list[Block]:
    level, weight = float(result.attrs["risk_cvar"]), float(result.attrs["risk_weight"])
    mean, cvar, neutral_mean, neutral_cvar, price = _totals(result).values()
    # Neither can be negative, but by the solves' last digits.
    price, relief = np.maximum([price, neutral_cvar - cvar], 0)
    table = TextTable(
        ["Schedule", "Expected cost", f"CVaR at {100 * level:.6g}%"],
        [
            ["Risk-averse (RP)", number(mean), number(cvar)],
            ["Risk-neutral", number(neutral_mean), number(neutral_cvar)],
        ],
        "Risk, summed over the hours",
        ["Difference", number(price), number(-relief)],
        text_columns=1,
    )
    text = (
        f"WS, RP and EEV are {1 - weight:g} x expected cost + {weight:g} x CVaR, and VSS and EVPI "
        f"their differences. The insurance costs {number(price)} in expectation, and takes "
        f"{number(relief)} off the CVaR."
    )
    return [table, text]


def summary(result: Result) -> dict[str, Any]:
    settings = {"level": result.attrs["risk_cvar"], "weight": result.attrs["risk_weight"]}
    hourly = {name: result[f"risk/{name}"] for name in _TOTALS}
    return {"risk": settings | _totals(result) | {"hourly": hourly}}


def charts(result: Result) -> list[Chart]:
    risk, time = result.group("risk"), Timeline.of(result)
    both = [
        Line("CVaR, risk-averse", risk["cvar"]),
        Line("CVaR, risk-neutral", risk["neutral_cvar"], MEAN),
        Line("Expected, risk-averse", risk["expected_cost"], STYLES[2]),
    ]
    trade = [
        Bars("Taken off CVaR", np.round(risk["neutral_cvar"] - risk["cvar"], 2)),
        Bars("Added to expected cost", np.round(-risk["insurance"], 2), MEAN),
    ]
    caption = "CVaR is the mean cost of the dearest outcomes."
    drawn = [time.chart("Cost of the bad outcomes", "Cost", MONEY, both, caption)]
    if any(bars.values.any() for bars in trade):
        drawn.append(time.chart("What the insurance buys", "Gain", MONEY, trade))
    return drawn


def _totals(result: Result) -> dict[str, float]:
    return {name: float(result[f"risk/{name}"].sum()) for name in _TOTALS}
