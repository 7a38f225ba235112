"""The text under the first line of exit code 3."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oflow.analyses.diagnosis.conflicts import NEGLIGIBLE_MW, SHOWN, Conflicts, megawatts
from oflow.analyses.diagnosis.remedies import remedies
from oflow.arrays import Bools, Ints
from oflow.errors import NotConvergedError
from oflow.model.elastic import (
    GRID_LIMITS,
    Limit,
    Relief,
    Terms,
    least_relief,
)
from oflow.model.outcome import Day
from oflow.model.settings import Settings
from oflow.results.views import hours, spans
from oflow.solver.options import Options
from oflow.solver.solution import Status
from oflow.study.inputs import Inputs

MOST_AT_EACH_END = 10  # of the scenarios of an hour, in order of their net load


def explain(inputs: Inputs, day: Day, options: Options) -> str:
    options = replace(options, log=None, on_solved=None)
    diagnosis, lines = Diagnosis(inputs, day, options), []
    try:
        for line in diagnosis.lines():
            lines.append(line)
    except NotConvergedError as error:  # the study is infeasible all the same
        lines.append(f"The diagnosis stops here: {str(error).lower().rstrip('.')}.")
    return "\n".join(lines).strip()


class Diagnosis:
    """Works on the failed hours' scenarios that can decide whether a schedule serves them all.

    With one series, the values that a schedule can serve form an interval, so the lightest and the
    heaviest decide. With several, every scenario is examined, up to a limit.
    """

    def __init__(self, inputs: Inputs, day: Day, options: Options) -> None:
        self._inputs, self._day, self._options = inputs, day, options
        system, scenarios = inputs.system, inputs.scenarios
        statuses = [
            day.measures[name].status for name in ("RP", "WS", "EV") if name in day.measures
        ]
        failed = (np.array(statuses) == Status.INFEASIBLE).any(axis=0) | inputs.coupled
        self._load_mw = system.series.total_load_mw(scenarios.value)
        net = self._load_mw - system.series.available_mw(scenarios.value).sum(axis=2)
        possible, each_hour = scenarios.probability > 0, np.arange(len(net))[:, None]
        self._ends = 1 if scenarios.value.shape[2] == 1 else MOST_AT_EACH_END
        is_extreme = np.zeros(net.shape, bool)
        for sign in (1, -1):
            order = np.argsort(np.where(possible, sign * net, np.inf), axis=1, kind="stable")
            is_extreme[each_hour, order[:, : self._ends]] = True
        self._at = hour, self._scenario = np.nonzero(is_extreme & possible & failed[:, None])
        self._points = system.points(scenarios.value[self._at], hour)
        has_choice = len(hour) > np.count_nonzero(failed) or inputs.coupled
        self._is_shared = has_choice and system.decides_ahead

    def lines(self) -> Iterator[str]:
        inputs, points = self._inputs, self._points
        alone = self._conflicts(least_relief(inputs.system, points, self._options))
        fails = alone.total > NEGLIGIBLE_MW
        causes = list(self._unservable(alone, fails)) if fails.any() else []
        others = ~np.isin(points.period, points.period[fails])
        if self._is_shared and others.any():
            causes += self._unschedulable(others)
        if not causes and self._is_shared and inputs.coupled:
            causes += self._unlinkable()
        yield from causes or ["The limits miss each other by less than can be measured."]
        yield from self._remedies()

    def _conflicts(self, relief: Relief) -> Conflicts:
        return Conflicts(self._inputs.system, self._points, relief)

    def _relief(self, settings: Settings, terms: Terms) -> Relief:
        """Return the least relief under everything that the study asks."""
        system = replace(self._inputs.system, settings=settings)
        hours = self._inputs.scenarios.periods.hours if system.is_coupled else None
        return least_relief(
            system, self._points, self._options, terms, shared=self._is_shared, hours=hours
        )

    def _unservable(self, conflicts: Conflicts, fails: Bools) -> Iterator[str]:
        """Scenarios that fail by themselves: the worst with much load, and with little."""
        if self._load_mw.size > 1:
            yield f"No dispatch can serve {self._failures(fails)}."
        worst = int(conflicts.total.argmax())
        yield from self._case(conflicts, worst)
        # Too much load and too little are two faults, if a load between them can be served.
        load = self._load_mw[self._at]
        every = self._load_mw[self._inputs.scenarios.probability > 0]
        served = every[~np.isin(every, load[fails]) & self._is_served()]
        beyond = np.array([((served - load[worst]) * (served - k) < 0).any() for k in load])
        if (beyond := beyond & fails).any():
            yield from self._case(conflicts, int(np.where(beyond, conflicts.total, 0).argmax()))

    def _is_served(self) -> Bools:
        """Return which possible scenarios are known to be feasible by themselves."""
        possible, measures = self._inputs.scenarios.probability > 0, self._day.measures
        status = measures.get("WS", measures["RP"]).scenario_status
        return (status == Status.OPTIMAL)[possible]

    def _failures(self, fails: Bools) -> str:
        """Name the failures, as in `hours 18-20, scenarios 9-10; hour 21, scenario 10`."""
        possible = self._inputs.scenarios.probability > 0
        lost = np.zeros(possible.shape, bool)
        lost[self._points.period[fails], self._scenario[fails]] = True
        if "WS" in self._day.measures:
            lost |= (self._day.measures["WS"].scenario_status == Status.INFEASIBLE) & possible
        groups: dict[str, list[int]] = {}
        for period in np.flatnonzero(lost.any(axis=1)).tolist():
            which = (np.flatnonzero(lost[period]) + 1).tolist()
            name = f", scenario{'s' * (len(which) > 1)} {spans(which)}" * (len(lost.T) > 1)
            groups.setdefault(name, []).append(period)
        text = "; ".join(self._hours(*when) + name for name, when in groups.items())
        is_complete = "WS" in self._day.measures or len(lost.T) <= 2 * self._ends
        return text if is_complete else f"{text} (only the extreme scenarios were examined)"

    def _hours(self, *periods: int) -> str:
        """Name the hours in which some periods lie."""
        return hours(self._inputs.scenarios.periods.hour_numbers(np.array(periods)))

    def _case(self, conflicts: Conflicts, block: int) -> Iterator[str]:
        relief = megawatts(conflicts.total[block])
        yield ""
        yield f"{self._name(block)}, the least relief is {relief}:"
        yield from (f"  - {line}" for line in conflicts.needs(block))
        yield from filter(None, (*conflicts.shortfalls(block), conflicts.bystanders(block)))

    def _name(self, block: int) -> str:
        hour_count, scenario_count = self._load_mw.shape
        parts = [self._hours(self._points.period[block])] * (hour_count > 1)
        parts += [f"scenario {self._scenario[block] + 1}"] * (scenario_count > 1)
        load = f"a load of {self._load(block)}"
        return f"In {', '.join(parts)}, at {load}" if parts else f"At {load}"

    def _load(self, block: int) -> str:
        return megawatts(self._load_mw[self._at][block])

    def _unschedulable(self, among: Bools) -> Iterator[str]:
        """Explain hours whose scenarios can each be served, but not from one hydro schedule."""
        inputs, points = self._inputs, self._points
        relief = least_relief(inputs.system, points, self._options, shared=True)
        conflicts = self._conflicts(relief)
        by_hour = np.bincount(points.period, np.where(among, conflicts.total, 0.0))
        if not len(failed := np.flatnonzero(by_hour > NEGLIGIBLE_MW)):
            return
        blocks = np.flatnonzero(points.period == by_hour.argmax())
        loads = " and ".join(map(self._load, blocks.tolist()))
        if not among.all():
            yield ""
        yield (
            f"In {self._hours(*failed)} each scenario can be served by itself, but no one "
            "hydro schedule serves them all. The widest miss is in "
            f"{self._hours(int(by_hour.argmax()))}, with loads of {loads}."
        )
        for block in blocks[conflicts.total[blocks] > NEGLIGIBLE_MW / 2].tolist():
            yield from self._case(conflicts, block)

    def _unlinkable(self) -> Iterator[str]:
        """Explain an infeasible coupled day whose hours can each be scheduled."""
        yield "Each hour can be served by itself, but not under what `horizon` asks of the day."
        relief = self._relief(self._inputs.settings, Terms((Limit.TARGET, Limit.RAMP)))
        conflicts, lines = self._conflicts(relief), []
        starts: Ints = np.unique(self._points.period, return_index=True)[1]
        lines += conflicts.needs_of(Limit.TARGET, 0)
        for block in starts.tolist():
            hour = self._hours(self._points.period[block])
            lines += [f"{line}, into {hour}" for line in conflicts.needs_of(Limit.RAMP, block)]
        if lines:
            yield "The least relief is:"
            yield from (f"  - {line}" for line in lines[: 2 * SHOWN])
            if len(lines) > 2 * SHOWN:
                yield f"  - and {len(lines) - 2 * SHOWN} more ramps"
        if (rest := relief.total((*GRID_LIMITS, Limit.BALANCE))).max() > NEGLIGIBLE_MW:
            lengths = self._inputs.scenarios.periods.hours
            energy = megawatts(float(np.maximum.reduceat(rest, starts) @ lengths), "MWh")
            yield (
                "The reservoirs' water and flow limits allow no hydro output that fits the grid. "
                f"Relief of {energy} over the day would do; it may move between hours."
            )
            yield from self._case(conflicts, int(rest.argmax()))

    def _remedies(self) -> Iterator[str]:
        yield ""
        is_first = True
        for lines in remedies(self._inputs, self._relief, self._options):
            yield "These lines make it solvable, as a trial showed:" if is_first else "Or these:"
            yield from (f"    {line}" for line in lines)
            is_first = False
        if is_first:
            yield (
                "No `overload:` or `recourse:` lines were found that make it solvable: change "
                "the limits or the grid that are named above."
            )
