"""Bounds on the RP of the uncut demand law, and refinement until they are close."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import InfeasibleError, NotConvergedError
from oflow.frozen import frozen
from oflow.model.outcome import Measure
from oflow.scenarios.load_factors import LoadFactors
from oflow.series.periods import Periods
from oflow.study.sections.scenarios import ScenarioSection

MOST_CELLS = 1024

SolveRP = Callable[[LoadFactors], Measure]


@frozen
class Bounds:
    """In a coupled day only the sums over the hours are bounds."""

    lower: Floats  # (hour,); Jensen
    upper: Floats  # (hour,); Edmundson-Madansky; inf if no schedule serves the extreme loads
    cells: int
    coupled: bool = False

    @property
    def gap(self) -> float:
        """The distance between the day's bounds, as a fraction of the larger."""
        return float(_relative(self.lower.sum(), self.upper.sum()))

    @property
    def worst_gap(self) -> float:
        """The widest gap of any problem: an hour, or the coupled day."""
        return self.gap if self.coupled else float(_relative(self.lower, self.upper).max())

    def summary(self) -> str:
        start = f"With unlimited scenarios the day's RP would be at least {self.lower.sum():,.2f}"
        cells = f"{self.cells} cell{'s' * (self.cells > 1)}"
        if np.isinf(self.upper).any():
            return f"{start} ({cells}); it has no upper bound: the extreme loads cannot be served."
        gap = _percent(self.gap)
        return f"{start} and at most {self.upper.sum():,.2f}: a gap of {gap} with {cells}."


def bound_scenarios(
    section: ScenarioSection, scenarios: LoadFactors, solve_rp: SolveRP, *, coupled: bool = False
) -> tuple[LoadFactors, Bounds | None]:
    """Return the scenarios to solve, and the bounds on RP if the section asks for them.

    With a gap, the scenarios are refined until the bounds meet it.
    """
    if not section.bounds:
        return scenarios, None
    assert section.count and section.rule
    bounds = bound(scenarios, section.count, solve_rp, coupled=coupled)
    if section.gap is None:
        return scenarios, bounds
    while bounds.worst_gap > section.gap:
        _check_refinable(bounds, section.gap, scenarios.periods)
        # Doubling keeps the partitions nested, so neither bound can move back.
        bounds = bound(scenarios, 2 * bounds.cells, solve_rp, coupled=coupled)
    note = f"The gap of {_percent(section.gap)} was met with {bounds.cells} cells an hour."
    refined = scenarios.recut(bounds.cells, section.rule)
    return replace(refined, notes=(*refined.notes, note)), bounds


def bound(
    scenarios: LoadFactors, cells: int, solve_rp: SolveRP, *, coupled: bool = False
) -> Bounds:
    """Solve RP under the Jensen and the Edmundson-Madansky scenarios of `cells` cells."""
    periods = scenarios.periods
    lower, upper = (solve_rp(side) for side in scenarios.bracket(cells))
    for name, side in (("Jensen", lower), ("Edmundson-Madansky", upper)):
        if np.isnan(side.value).any():
            raise NotConvergedError(
                f"the {name} bound with {cells} cells did not converge"
                f"{_where(np.isnan(side.value), periods, coupled)}\n"
                "Raise solver.max_iterations, or remove scenarios.bounds and scenarios.gap."
            )
    if np.isinf(lower.value).any():
        raise _unservable(lower.value, periods, coupled)
    noise = np.nan_to_num(lower.uncertainty + upper.uncertainty) + 1e-7 * (1 + np.abs(lower.value))
    excess = lower.value - upper.value - 10 * noise
    if (excess.sum() if coupled else excess.max()) > 0:
        raise NotConvergedError(
            f"the lower bound on RP exceeds the upper one{_where(excess > 0, periods, coupled)}, "
            "so a solve was inaccurate\nLower solver.tolerance."
        )
    return Bounds(lower.value, upper.value, cells, coupled)


def _check_refinable(bounds: Bounds, gap: float, periods: Periods) -> None:
    if np.isinf(bounds.upper).any():  # the extreme loads are in every partition
        raise _unservable(bounds.upper, periods, bounds.coupled)
    if 2 * bounds.cells > MOST_CELLS:
        raise NotConvergedError(
            f"the bounds on RP are still {_percent(bounds.worst_gap)} apart with {bounds.cells:,} "
            f"cells, and scenarios.gap asks for {_percent(gap)}\n"
            "Ask for a wider gap; one near solver.tolerance cannot be met."
        )


def _unservable(value: Floats, periods: Periods, coupled: bool) -> InfeasibleError:
    return InfeasibleError(
        f"no schedule serves the whole range of demand{_where(np.isinf(value), periods, coupled)}, "
        "so RP has no finite bounds\n"
        "Allow recourse, or remove scenarios.bounds and scenarios.gap to see what limits it."
    )


def _where(chosen: Bools, periods: Periods, coupled: bool) -> str:
    return "" if coupled else f" in hour {periods.hour_numbers(chosen)[0]}"


def _relative(lower: Floats, upper: Floats) -> Floats:
    """Costs below one unit of money are compared absolutely."""
    size = np.maximum(np.maximum(np.abs(lower), np.abs(np.nan_to_num(upper, posinf=0))), 1)
    return np.asarray(np.abs(upper - lower) / size)


def _percent(fraction: float) -> str:
    return np.format_float_positional(100 * fraction, 2, fractional=False, trim="-") + "%"
