"""The interior-point loop. It holds no matrix code.

For min c'x + x'Qx/2 with A x = b and bounds whose slacks are s, it takes Newton steps on

    c + Q x - A'y - z = 0        dual feasibility
    A x = b                      primal feasibility
    s z = target,  s, z > 0      complementarity, with the target driven to zero

from an infeasible start. Each problem of the batch has its own steps, target and end.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import NotConvergedError
from oflow.solver.barriers import barrier_for
from oflow.solver.methods import method_for, step_lengths
from oflow.solver.newton import TUNE, NewtonSystem, State
from oflow.solver.options import Iteration, Options

TUNE.update(
    place=1,
    pmu=1.5,
    pin=1.0,
    radius=10.0,
    pfloor=1e-2,
    unit=0,
    meh=1,
    mfloor=1e-2,
    kd=0.0,
    kr=0.0,
    dmax=1e-6,
    patience=25,
    floor=0.1,
    mu0=1.0,
    floor0=1.0,
    viol=1.0,
    dres=0.0,
)


@dataclass(frozen=True)
class Ending:
    state: State
    converged: Bools
    iterations: Ints


def interior_point(system: NewtonSystem, options: Options, interrupt: Callable[[], None]) -> Ending:
    method, barrier = method_for(options), barrier_for(options, system)
    watch = Watch(system, options)
    start(system)
    while watch.goes_on(state := system.measure()):
        interrupt()
        barrier.update(state)
        system.regularise(
            np.clip(TUNE["kr"] * state.mean_product, TUNE["rho"], TUNE["dmax"]),
            np.clip(TUNE["kd"] * state.mean_product, TUNE["delta"], TUNE["dmax"]),
        )
        system.factor()
        direction = method.direction(system, barrier, state)
        watch.steps = step_lengths(system, state, direction)
        system.step(*watch.steps)
    return Ending(state, state.error <= options.tolerance, watch.iterations)


def start(system: NewtonSystem) -> None:
    system.start_from_origin()
    if system.blocks.form.structure.paired and TUNE["place"]:
        system.measure()
        system.place(TUNE["pmu"] * TUNE["pin"], TUNE["radius"])
        system.recentre(TUNE["pmu"], TUNE["pfloor"])
        return
    system.recentre(product=1.0, least_slack=TUNE["floor0"])
    if TUNE["unit"]:
        system.measure()
        for stage in system.stages:
            stage.arrays["s"][:] = 1.0
            stage.arrays["z"][:] = 1.0
    system.measure()
    system.factor()
    system.solve(target=0.0 if TUNE["unit"] else 1.0)
    full = np.ones(system.count)
    system.step(full, full)
    state = system.measure()
    if TUNE["meh"]:

        def by_problem(ufunc, f):
            parts = []
            for stage in system.stages:
                v = ufunc.reduce(
                    f(stage.arrays["s"], stage.arrays["z"]), axis=1, initial=0.0
                ).ravel()[: stage.count]
                parts.append(
                    v if stage._first_lanes is None else ufunc.reduceat(v, stage._first_lanes)
                )
            return ufunc.reduce(parts)

        def shift(a, b):
            for stage in system.stages:
                stage.arrays["s"] += stage.spread(a)
                stage.arrays["z"] += stage.spread(b)

        shift(
            1.5 * by_problem(np.maximum, lambda s, z: -s) + TUNE["mfloor"],
            1.5 * by_problem(np.maximum, lambda s, z: -z) + TUNE["mfloor"],
        )
        p = 0.5 * by_problem(np.add, lambda s, z: s * z)
        shift(
            p / (1e-300 + by_problem(np.add, lambda s, z: z)),
            p / (1e-300 + by_problem(np.add, lambda s, z: s)),
        )
        system._expected = None
        return
    floor = np.maximum(TUNE["floor"], TUNE["viol"] * system._errors[0])
    system.recentre(product=TUNE["mu0"] * floor, least_slack=floor)


class Watch:
    """Ends each problem that has converged, stalled, diverged or used up its iterations."""

    def __init__(self, system: NewtonSystem, options: Options) -> None:
        self._system, self._options = system, options
        self.iterations = np.zeros(system.count, np.int64)
        self.steps: tuple[Floats, Floats] = (np.zeros(1), np.zeros(1))
        self._best = np.full((3, system.count), np.inf)
        self._last_gain = np.zeros(system.count, np.int64)

    def goes_on(self, state: State) -> bool:
        options, system = self._options, self._system
        self._log(state)
        errors = np.stack([state.primal_residual, state.dual_residual, state.mean_product])
        gained = (errors < 0.5 * self._best) & (
            self._best > [[options.tolerance], [options.tolerance], [0]]
        )
        self._best = np.where(gained, errors, self._best)
        self._last_gain = np.where(gained.any(axis=0), self.iterations, self._last_gain)
        hopeless = self.iterations - self._last_gain > TUNE["patience"]
        if not system.care:
            hopeless |= state.farkas_radius > 1e4 * (1 + state.x_size)
        running = (
            system.running
            & (state.error > options.tolerance)  # false for NaN
            & np.isfinite(state.objective)
            & (self.iterations < options.max_iterations)
            & ~hopeless
        )
        system.keep_running(running)
        self.iterations += running
        if options.deadline is not None and time.monotonic() > options.deadline and running.any():
            raise NotConvergedError("The time limit was reached before the solve ended.")
        return bool(running.any())

    def _log(self, state: State) -> None:
        if self._options.log is not None and self._system.running[0]:
            figures = (state.objective, state.dual_objective, state.primal_residual)
            figures += (state.dual_residual, state.gap, *self.steps)
            self._options.log(Iteration(int(self.iterations[0]), *(float(f[0]) for f in figures)))
