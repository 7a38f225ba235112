"""The interior-point loop. It holds no matrix code.

For min c'x + x'Qx/2 with A x = b and bounds whose slacks are s, it takes Newton steps on

    c + Q x - A'y - z = 0        dual feasibility
    A x = b                      primal feasibility
    s z = target,  s, z > 0      complementarity, with the target driven to zero

from an infeasible start. Each problem of the batch has its own steps, target and end.
"""

import time
from collections.abc import Callable

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import NotConvergedError
from oflow.frozen import frozen
from oflow.solver.certificates import lies_above
from oflow.solver.ipm.barriers import barrier_for
from oflow.solver.ipm.methods import method_for, step_lengths
from oflow.solver.ipm.start import start
from oflow.solver.ipm.system import NewtonSystem, State
from oflow.solver.options import Iteration, Options

PATIENCE = 20  # iterations in which no error halves, before an attempt is given up


@frozen
class Result:
    """How each problem of a batch stood when the loop ended."""

    state: State
    converged: Bools
    iterations: Ints


def interior_point(system: NewtonSystem, options: Options, interrupt: Callable[[], None]) -> Result:
    """Iterate until every problem has ended. `interrupt` is called often, and may raise."""
    method, barrier = method_for(options), barrier_for(options, system)
    termination = Termination(system, options)
    start(system)
    while termination.goes_on(state := system.measure()):
        interrupt()
        barrier.update(state)
        system.factor()
        direction = method.direction(system, barrier, state)
        termination.steps = step_lengths(system, state, direction)
        system.step(*termination.steps)
    return Result(state, termination.is_settled(state), termination.iterations)


class Termination:
    """Ends each problem that has converged, stalled, diverged or used up its iterations."""

    def __init__(self, system: NewtonSystem, options: Options) -> None:
        self._system, self._options = system, options
        self.iterations = np.zeros(system.count, np.int64)
        self.steps: tuple[Floats, Floats] = (np.zeros(1), np.zeros(1))
        self._best = np.full((3, system.count), np.inf)
        self._good_enough = np.full((3, system.count), options.tolerance)
        self._last_gain = np.zeros(system.count, np.int64)

    def goes_on(self, state: State) -> bool:
        options, system = self._options, self._system
        self._log(state)
        errors = np.array([state.primal_residual, state.dual_residual, state.mu])
        self._good_enough[2] = 0.01 * state.mu_at_tolerance
        gained = (errors < 0.5 * self._best) & (self._best > self._good_enough)
        np.copyto(self._best, errors, where=gained)
        np.copyto(self._last_gain, self.iterations, where=gained.any(axis=0))
        hopeless = self.iterations - self._last_gain > PATIENCE
        hopeless |= state.farkas_radius > system.tuning.far_away * (1 + state.x_size)
        running = (
            system.running
            & ~self.is_settled(state)
            & np.isfinite(state.objective + state.error)
            & (self.iterations < options.max_iterations)
            & ~hopeless
        )
        system.keep_running(running)
        self.iterations += running
        if options.deadline is not None and time.monotonic() > options.deadline and running.any():
            raise NotConvergedError("The time limit was reached before the solve ended. Raise it.")
        return bool(running.any())

    def is_settled(self, state: State) -> Bools:
        tolerance, cutoff = self._options.tolerance, self._system.tuning.cutoff
        if cutoff == np.inf:
            return state.error <= tolerance
        is_cut_off = lies_above(cutoff, state.objective, state.dual_objective)
        is_feasible = np.maximum(state.primal_residual, state.dual_residual) <= tolerance
        return (state.error <= tolerance) | (is_feasible & is_cut_off)

    def _log(self, state: State) -> None:
        if self._options.log is not None and self._system.running[0]:
            errors = (state.primal_residual, state.dual_residual, state.gap)
            figures = (state.objective, state.dual_objective, *errors, *self.steps)
            self._options.log(Iteration(int(self.iterations[0]), *(float(f[0]) for f in figures)))
