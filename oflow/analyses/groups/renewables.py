"""The plants that follow a series: what they could produce, and how much is curtailed."""

from typing import Any

import numpy as np

from oflow.analyses.groups.fuels import fuel_styles
from oflow.arrays import Floats
from oflow.results.report.chart import (
    ACTUAL,
    REFERENCE,
    Bars,
    Chart,
    Line,
    fan_marks,
    largest,
)
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import Block, number, percent

TITLE = "Renewables"
_MOST_FUELS = 3  # that get a chart of their own
_NOTABLE_MWH = 0.05


def blocks(result: Result) -> list[Block]:
    available, curtailed = (mwh.sum() for mwh in _energy_mwh(result))
    verb = "are expected to have" if result["scenarios/probability"].shape[1] > 1 else "have"
    text = f"Renewables {verb} {number(available, 1)} MWh available"
    if curtailed < _NOTABLE_MWH:
        return [f"{text}, and none of it is curtailed."]
    by_plant = _energy_mwh(result)[1]
    worst = int(by_plant.argmax())
    name = result["grid/plant_name"][worst] or f"generator {result['grid/plant'][worst]}"
    text += f", of which {number(curtailed, 1)} MWh ({percent(curtailed / available)}) is curtailed"
    if len(by_plant) > 1:
        text += f". {name} loses most, {number(by_plant[worst], 1)} MWh"
    return [f"{text}."]


def summary(result: Result) -> dict[str, Any]:
    available, curtailed = _energy_mwh(result)
    return {"renewables": {"available_mwh": available.sum(), "curtailed_mwh": curtailed.sum()}}


def charts(result: Result) -> list[Chart]:
    time, probability = Timeline.of(result), result["scenarios/probability"]
    if len(time) == 1:
        return []
    fuels, fuel = np.unique(result["grid/plant_fuel"], return_inverse=True)
    of_fuel = np.eye(len(fuels))[fuel]
    available = result["renewables/available_mw"] @ of_fuel
    # The most uncertain fuel comes first, and of certain ones the largest.
    interest = np.ptp(available, axis=1).sum(axis=0) + 1e-6 * available.sum(axis=(0, 1))
    found = [
        _fan(result, str(fuels[at]), available[..., at], probability)
        for at in largest(interest, 0, _MOST_FUELS)
    ]
    curtailed = _expected(result, "curtailed_mw") @ of_fuel
    if len(top := largest(time.total(curtailed), _NOTABLE_MWH, _MOST_FUELS + 2)):
        names = fuels[top].tolist()
        marks = list(map(Bars, names, curtailed[:, top].T, fuel_styles(names)))
        title = "Expected curtailment" + f" of {fuels[top[0]]}" * (len(top) == 1)
        found.append(time.chart(title, "Curtailed", "MW", marks))
    return found


def _fan(result: Result, fuel: str, available: Floats, probability: Floats) -> Chart:
    marks = fan_marks(available, probability)
    is_own = np.zeros(0, bool)
    if "scenarios/mw" in result:
        is_own = result["scenarios/series_kind"] == fuel
    # A series that several fuels share, or that is cut to a plant's rating, is not this total.
    if is_own.any() and np.allclose(result["scenarios/mw"][..., is_own].sum(axis=2), available):
        for label, path, style in (
            ("Forecast", "scenarios/forecast_mw", REFERENCE),
            ("Occurred", "scenarios/actual_mw", ACTUAL),
        ):
            mw = result[path][:, is_own].sum(axis=1)
            if np.isfinite(mw).any() and np.ptp(available, axis=1).any():
                marks.append(Line(label, mw, style))
    return Timeline.of(result).chart(f"Available power: {fuel}", "Power", "MW", marks)


def _expected(result: Result, name: str) -> Floats:
    """Return the (period, plant) expectation of one of the group's arrays."""
    return np.einsum("ps,psg->pg", result["scenarios/probability"], result[f"renewables/{name}"])


def _energy_mwh(result: Result) -> list[Floats]:
    """Return each plant's expected energy: what is available, and what is curtailed."""
    time = Timeline.of(result)
    return [time.total(_expected(result, name)) for name in ("available_mw", "curtailed_mw")]
