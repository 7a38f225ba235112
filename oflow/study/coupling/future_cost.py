"""The cuts of a water study as the future cost of a day's reservoirs."""

from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.grid.wording import count, some
from oflow.io.header import name_key
from oflow.io.text import read_bytes
from oflow.model.components.cascade.future_cost import FutureCost
from oflow.model.components.cascade.reservoirs import Cascade
from oflow.model.water.system import mw_down_the_river
from oflow.results.result import Result
from oflow.results.views import currency_of
from oflow.scenarios.inflows import months
from oflow.series.periods import Periods
from oflow.study.coupling.cascade import fault, spare_water
from oflow.study.sections.reservoirs import FutureCostSection, ReservoirSection
from oflow.study.study import Study
from oflow.study.water.entries import table_at
from oflow.study.water.system import UNITS, position

KEY = ("reservoirs", "future_cost")
FARTHEST = timedelta(days=31)  # between a day's end and the month's end whose cuts it takes
LARGEST_FILE = 2**31
LEAST_COVERED = 0.9  # of a reservoir of energy, by the day's plants, unless the rest is stated
ROUNDING = 1e-6


def with_future_cost(
    cascade: Cascade, section: ReservoirSection, study: Study, periods: Periods
) -> Cascade:
    """Return the cascade with the cuts that the section names, if any. A mismatch is refused."""
    given = section.future_cost
    if given is None:
        return cascade
    result = _read(table_at(study.folder, given.file))
    _check_units(section, study.currency, result)
    stage = _stage(given, result, periods)
    per_storage, start = _stores(cascade, section, given, result)
    stores = len(start)
    state = np.concatenate([start, _past_inflows(given, result, stage)])

    is_used = result["cuts/after_stage"] == stage
    is_used &= result["cuts/regime"] == _regime(given, result["cuts/regime"][is_used])
    money = float(result.attrs["discount"]) * float(result.attrs["money_per_cost"])
    # The long study's costs are never negative, which is one more cut.
    slope = money * np.vstack([result["cuts/slope"][is_used], np.zeros(len(state))])
    height = money * np.append(result["cuts/intercept"][is_used], 0.0) + slope @ state
    span = result["stores/maximum"] - result["stores/minimum"]
    share = np.divide(1.0, span, out=np.zeros(stores), where=span > 0)
    tried = result["tried/at"][result["tried/after_stage"] == stage, :stores]
    future = FutureCost(
        height - height.max(),
        slope[:, :stores] @ per_storage,
        float(height.max()),
        _label(result, stage),
        share[:, None] * per_storage,
        share * (tried - start),
    )
    # What a reservoir could release in all, it could also keep.
    floor = np.fmax(cascade.final, cascade.minimum)
    most = np.minimum(cascade.maximum, floor + spare_water(cascade)[-1].clip(0))
    most = np.fmin(cascade.final, most)
    return replace(cascade, future=future.within(floor - cascade.initial, most - cascade.initial))


def _read(path: Path) -> Result:
    from oflow.results.hdf5 import read_hdf5

    read_bytes(path, limit=LARGEST_FILE)  # so that the day's result records which cuts it took
    result = read_hdf5(path)
    if result.kind != "water":
        problem = f"this is a result of the kind {result.kind!r}, and holds no cuts"
        raise InputError(problem, "Name a result of `oflow water`.", file=path)
    if int(result.attrs["stages"]) < 2:
        problem = "this plan has one month, so no future follows it"
        raise InputError(problem, "Raise water.months, and run `oflow water` again.", file=path)
    return result


def _check_units(section: ReservoirSection, wanted: str | None, result: Result) -> None:
    units, currency = str(result.attrs["units"]), currency_of(result)
    if units not in ("energy", section.units):
        raise InputError(
            f"the cuts are in {units} units ({UNITS[units][0]}), and the day's reservoirs in "
            f"{section.units} units",
            "Give water.units and reservoirs.units the same value.",
            key=(*KEY, "file"),
        )
    if wanted and wanted.casefold() != currency.casefold():
        raise InputError(
            f"the cuts are in {currency or 'no stated currency'}, and the day is in {wanted}",
            f"Give the water study prices in {wanted}, and say so with its key `currency`.",
            key=(*KEY, "file"),
        )


def _label(result: Result, stage: int) -> str:
    first = months.parse(str(result.attrs["start"]))
    return str(stage) if first is None else months.label(first + stage - 1)


def _stage(given: FutureCostSection, result: Result, periods: Periods) -> int:
    """Return the stage, from 1, whose cuts serve. Extra months are not used."""
    reported = len(result["plan/month"])
    labels = [_label(result, t + 1) for t in range(min(reported, int(result.attrs["stages"]) - 1))]
    first, chosen = months.parse(str(result.attrs["start"])), None
    if given.month is not None:
        if given.month not in labels:
            problem = f"the cuts hold at the ends of the months {labels[0]} to {labels[-1]}"
            raise InputError(
                f"{problem}, not {given.month}", "Name one of those.", key=(*KEY, "month")
            )
        chosen = labels.index(given.month)
    if first is None or periods.day is None:
        if chosen is None and (first is not None or result.attrs["units"] != "plain"):
            raise InputError(
                f"the {'cuts have' if first is None else 'day has'} no date to choose a month by",
                f"Give the month at whose end the cuts hold, such as `month: {labels[0]}`"
                + ("; or give the water study a start." if first is None else "."),
                key=KEY,
            )
        return (chosen or 0) + 1
    end = periods.start[-1].replace(tzinfo=None) + timedelta(hours=float(periods.hours[-1]))
    ends = [datetime.combine(months.first_day(first + t + 1), time()) for t in range(len(labels))]
    chosen = min(range(len(ends)), key=lambda t: abs(ends[t] - end)) if chosen is None else chosen
    is_covered = months.first_day(first) <= periods.day < months.first_day(first + reported)
    if not is_covered or abs(ends[chosen] - end) > FARTHEST:
        far = f"the cuts of {labels[chosen]} are too far off"
        covered = f"the cuts are for {labels[0]} to {_label(result, reported)}"
        raise InputError(
            f"{far if is_covered else covered}, and the day is {periods.day}",
            "Remove month." if is_covered else "Run `oflow water` with a start in the day's month.",
            key=(*KEY, "month" if is_covered else "file"),
        )
    return chosen + 1


def _stores(
    cascade: Cascade, section: ReservoirSection, given: FutureCostSection, result: Result
) -> tuple[Floats, Floats]:
    """Return how the long study's storages follow the day's, and their values when the day starts.

    The first is shaped (its reservoir, the day's reservoir).
    """
    names = [str(name) for name in result["stores/reservoir"]]
    low, high = result["stores/minimum"], result["stores/maximum"]
    is_energy = result.attrs["units"] == "energy"
    belongs = _membership(section, names, is_energy)
    per_storage, bottom = belongs * 1.0, np.zeros(len(cascade))
    if is_energy:  # a plant stores what its useful water gives in it and in every plant below
        mwh = mw_down_the_river(cascade.mw_per_flow, cascade.downstream) / cascade.hourly_volume
        per_storage, bottom = belongs * mwh / months.MEAN_HOURS, cascade.minimum
    others = np.full(len(names), np.nan)
    for name, storage in given.others.items():
        refusal = partial(InputError, key=(*KEY, "others", name))
        others[at := position(name, names, "reservoir in the cuts", refusal)] = storage
        if belongs[at].any() and not is_energy:
            raise refusal(f"{name} is one of the day's own reservoirs", "Remove it from others.")
    start = per_storage @ (cascade.initial - bottom) + np.nan_to_num(others)
    capacity, unit = per_storage @ (cascade.maximum - bottom), UNITS[str(result.attrs["units"])][0]
    for at, name in enumerate(names):
        remedy = f"State it, in {unit}: `others: {{{name}: {result['stores/initial'][at]:g}}}`."
        if np.isnan(others[at]) and not belongs[at].any():
            problem = f"the cuts depend on the storage of {name}, which is not in this study"
            raise InputError(problem, remedy, key=KEY)
        if np.isnan(others[at]) and is_energy and capacity[at] < LEAST_COVERED * high[at]:
            problem = f"the day's plants can hold {capacity[at]:.6g} of the {high[at]:g} of {name}"
            raise InputError(problem, f"State the {unit} in the rest of it under others.", key=KEY)
        if not low[at] - ROUNDING * high[at] <= start[at] <= (1 + ROUNDING) * high[at]:
            raise InputError(
                f"the day starts with {start[at]:.6g} {unit} in {name}, and the cuts are for a "
                f"reservoir of {low[at]:g} to {high[at]:g}",
                "Check that both studies describe the same reservoir, in the same units.",
                key=KEY,
            )
    return per_storage, start


def _membership(section: ReservoirSection, names: list[str], is_energy: bool) -> np.ndarray:
    """Tell, by (reservoir of the cuts, plant), where each plant's water is stored."""
    belongs = np.zeros((len(names), len(section.plants)), bool)
    for index, plant in enumerate(section.plants):
        name = plant.stored_in or plant.name
        if plant.stored_in is None and name_key(name) not in map(name_key, names):
            if plant.final is None and plant.water_value is None:
                raise fault(
                    index,
                    "name",
                    f"the cuts are for {some(names, 12)}, and not for {name}",
                    "Name one of those under stored_in, or give it final or water_value.",
                )
            continue
        at = position(name, names, "reservoir in the cuts", partial(fault, index, "stored_in"))
        if plant.water_value is not None:
            problem = f"the cuts already value the water of {plant.name}"
            raise fault(index, "water_value", problem, "Remove water_value.")
        if belongs[at].any() and not is_energy:
            problem = f"two reservoirs stand for {names[at]}, which stores water and not energy"
            raise fault(index, "stored_in", problem, "Keep one of them.")
        belongs[at, index] = True
    if not belongs.any():
        problem = f"the cuts are for {some(names, 12)}, and the day has none of those reservoirs"
        raise InputError(problem, "Give them the same names, or use stored_in.", key=KEY)
    return belongs


def _past_inflows(given: FutureCostSection, result: Result, stage: int) -> Floats:
    """Return the inflows that the cuts remember: those stated, and else the expected ones."""
    names = [str(name) for name in result["stores/reservoir"]]
    past = result["cuts/reference"][stage - 1, len(names) :].reshape(-1, len(names)).copy()
    for name, inflows in given.inflows.items():
        refusal = partial(InputError, key=(*KEY, "inflows", name))
        at = position(name, names, "reservoir in the cuts", refusal)
        if np.size(inflows) > len(past):
            raise refusal(
                f"the cuts remember {count(len(past), 'month')} of inflow", "Give no more."
            )
        past[: np.size(inflows), at] = inflows
    return past.ravel()


def _regime(given: FutureCostSection, regimes: np.ndarray) -> int:
    known = np.unique(regimes).tolist()
    if given.state in known or (given.state is None and len(known) == 1):
        return given.state or known[0]
    raise InputError(
        f"that month's cuts are kept by the state of the inflows: {some(known, 12)}",
        "Give one of those numbers under state.",
        key=(*KEY, "state"),
    )
