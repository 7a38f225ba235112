"""A day's EV, WS, EEV and RP by an outside solver, in the form and settings that suit it best."""

import multiprocessing
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import numpy as np

from benchmarks.measure import load_factors
from benchmarks.peers import Answer, Piqp, Program, program_of, solve_clarabel, solve_highs
from benchmarks.textbook import Textbook
from oflow.arrays import Floats
from oflow.grid.grid import Grid
from oflow.model.formulate import formulate
from oflow.model.measures import solve_day
from oflow.model.outcome import Schedule
from oflow.model.settings import Settings
from oflow.model.system import System
from oflow.solver.options import Options
from oflow.study.inputs import Inputs

Solver = Callable[[Program], Answer]
AGREEMENT = 1e-6  # relative; a peer's measure that is further from ours is counted

# Each peer's candidate settings. Calling one makes a fresh solver.
SETTINGS: dict[str, dict[str, Callable[[], Solver]]] = {
    "PIQP": {"default": Piqp, "scaled cost": partial(Piqp, preconditioner_scale_cost=True)},
    "Clarabel": {"default": lambda: solve_clarabel},
    "HiGHS": {name: lambda n=name: partial(solve_highs, solver=n) for name in ("simplex", "ipm")},
}


class Angles:
    """oflow's own form of the model, which has no flow columns. It reads like `Textbook`."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self._system = System.of(grid, settings)

    def certain(self, factor: float, schedule_mw: Floats | None = None) -> Program:
        schedule = None if schedule_mw is None else Schedule.of(schedule_mw[None])
        hour = load_factors(np.array([factor]))
        return program_of(formulate(self._system, hour, schedule=schedule).problem())

    def uncertain(self, factors: Floats, probabilities: Floats) -> Program:
        hour = load_factors(factors[None], probabilities[None])
        return program_of(formulate(self._system, hour).problem())


FORMS = {"flows": Textbook, "angles": Angles}


@dataclass
class Tally:
    seconds: float = 0.0  # the solver's own
    failed_seconds: float = 0.0
    solves: int = 0
    failures: int = 0
    disagreements: list[str] = field(default_factory=list)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


class PeerDay:
    def __init__(self, inputs: Inputs) -> None:
        self._scenarios = inputs.scenarios
        self._ours = solve_day(inputs.system, inputs.scenarios, Options())
        self._forms = {name: form(inputs.grid, inputs.settings) for name, form in FORMS.items()}

    def _programs(self, form: str, hour: int) -> Iterator[tuple[str, list[Program], Floats]]:
        model, scenarios = self._forms[form], self._scenarios
        factor, probability = scenarios.factor[hour], scenarios.probability[hour]
        schedule = self._ours.schedules["EV"][hour]
        yield "EV", [model.certain(scenarios.mean_factor[hour])], np.ones(1)
        yield "WS", [model.certain(one) for one in factor], probability
        yield "EEV", [model.certain(one, schedule) for one in factor], probability
        yield "RP", [model.uncertain(factor, probability)], np.ones(1)

    def run(self, form: str, make: Callable[[], Solver], hours: list[int]) -> Tally:
        """Each measure keeps a solver of its own, which may reuse its set-up."""
        solvers, tally = {name: make() for name in ("EV", "WS", "EEV", "RP")}, Tally()
        for hour in hours:
            for name, programs, weights in self._programs(form, hour):
                answers = [solvers[name](program) for program in programs]
                values, seconds = np.array([(one.objective, one.seconds) for one in answers]).T
                failed = ~np.isfinite(values)  # with recourse, every problem is feasible
                ours = self._ours.measures[name].value[hour]
                differs = not failed.any() and abs(weights @ values / ours - 1) > AGREEMENT
                note = [f"{name} {hour + 1}: {weights @ values / ours - 1:.0e}"] if differs else []
                tally += Tally(
                    seconds.sum(), seconds[failed].sum(), len(values), failed.sum(), note
                )
        return tally

    def best(self, peer: str, hours: list[int]) -> tuple[str, str]:
        """The form and settings that are fastest on these hours."""
        candidates = product(self._forms, SETTINGS[peer])
        return min(candidates, key=lambda c: self.run(c[0], SETTINGS[peer][c[1]], hours).seconds)

    def on_two_cores(self, form: str, make: Callable[[], Solver], hours: list[int]) -> Tally:
        """Two processes at once, which share the hours perfectly."""
        context = multiprocessing.get_context("fork")
        results = context.SimpleQueue()
        workers = [
            context.Process(target=lambda part=part: results.put(self.run(form, make, part)))
            for part in (hours[::2], hours[1::2])
        ]
        for worker in workers:
            worker.start()
        tally = results.get() + results.get()
        for worker in workers:
            worker.join()
        tally.seconds /= 2
        tally.failed_seconds /= 2
        return tally
