"""How hard a stored dispatch works the lines, and how likely it is to shed load."""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import NEGLIGIBLE, number, rounded

AT_RATING = 1e-4  # relative: an interior-point solution stops just short of its limits


@frozen
class LineUse:
    """The use of each branch, against the rating that is in force in each period."""

    highest_mw: Floats  # (period, branch): in the scenario that loads it most
    loading: Floats  # (period, branch): that flow in % of the rating, or 0 without a rating
    chance_full: Floats  # (period, branch)
    saving: Floats  # (branch,): expected over the horizon, from one more MW of rating

    @property
    def is_congested(self) -> Bools:
        """For each branch, whether it is full in some period and scenario."""
        return np.asarray(self.chance_full.any(axis=0))

    def ranked(self) -> Ints:
        """Return the branches: first those where more capacity saves most, then the fullest."""
        peak = self.loading.max(axis=0)
        return np.lexsort((-peak, -np.round(self.saving * self.is_congested, 2)))


def expected(result: Result, path: str) -> Floats:
    """Return the (period, element) expectation of a variable of the dispatch."""
    probability = result["scenarios/probability"]
    return np.array(
        [p[p > 0] @ each[p > 0] for p, each in zip(probability, result[path], strict=True)]
    )


def line_use(result: Result) -> LineUse:
    """Return the use of the branches under the result's plan."""
    time, probability = Timeline.of(result), result["scenarios/probability"]
    path = "maintenance/rating_mw" if "maintenance/rating_mw" in result else "grid/branch_rating_mw"
    rating = np.broadcast_to(result[path], (len(time), len(result["grid/branch"])))
    highest, full = np.zeros((2, *rating.shape))
    for period, (chance, flow) in enumerate(zip(probability, result["dispatch/flow"], strict=True)):
        size = np.abs(flow[chance > 0])
        highest[period] = size.max(axis=0)
        full[period] = chance[chance > 0] @ (size >= rating[period] * (1 - AT_RATING))
    saving = np.zeros(rating.shape[1])
    multipliers = result["dispatch/flow_multiplier"]
    for hours, chance, multiplier in zip(time.hours, probability, multipliers, strict=True):
        saving += hours * chance[chance > 0] @ np.abs(multiplier[chance > 0])
    rated = np.isfinite(rating) & (rating > 0)
    loading = np.divide(100 * highest, rating, out=np.zeros_like(highest), where=rated)
    return LineUse(highest, loading, full, saving)


def shedding_chance(result: Result) -> Floats:
    """Return, for each period, the probability of the scenarios in which load is shed."""
    is_shed = result["dispatch/shed"].sum(axis=2) >= NEGLIGIBLE
    return np.asarray((result["scenarios/probability"] * is_shed).sum(axis=1))


def shedding_text(result: Result) -> str:
    """Return a paragraph on the risk that the plan sheds load."""
    time, chance = Timeline.of(result), shedding_chance(result)
    has_scenarios = result["scenarios/probability"].shape[1] > 1
    if not chance.any():
        if not has_scenarios:
            return "No load is shed."
        return "This plan sheds no load in any scenario. A day worse than all of them still could."
    energy = number(time.total(expected(result, "dispatch/shed")).sum())
    if not has_scenarios:
        return f"This plan sheds {energy} MWh of load {time.when(chance > 0)}."
    worst = result["dispatch/shed"].sum(axis=2)[result["scenarios/probability"] > 0].max()
    verb = "sheds" if is_certain(chance) else "may shed"
    return (
        f"This plan {verb} load {chance_text(time, chance)}. "
        f"It expects to shed {energy} MWh, and the worst scenario sheds {number(worst)} MW at once."
    )


def is_certain(chance: Floats) -> bool:
    """Return whether something happens in every scenario of the periods in which it happens."""
    return bool(chance[chance > 0].min() > 1 - 1e-9)


def chance_text(time: Timeline, chance: Floats) -> str:
    """Return when something may happen, and its highest chance unless it is certain."""
    likelihood = f", with a chance of up to {rounded(100 * chance.max(), digits=2)}%"
    return time.when(chance > 0) + likelihood * (not is_certain(chance))
