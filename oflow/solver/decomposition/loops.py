"""The main loop of each method. It runs until the bounds meet, however accurate its oracle.

They follow W. L. de Oliveira's thesis (COPPE/UFRJ, 2011), and the level method takes its target
from Oliveira and Sagastizabal's oracles with on-demand accuracy (2014).

The loops differ in the point that they try next:

- `cutting-planes` takes the minimiser of the cuts. This is the L-shaped method.
- `proximal` minimises the cuts plus a penalty on the distance from the best point.
- `level` takes the nearest point at which the cuts lie 30% of the gap above the lower bound.
- `projection` takes a projected gradient step. It has no oracle and refuses a linear recourse.
  Gradients prove no bound, so `level` closes the gap at its end.

Unlike the thesis, whose absolute tests depend on the problem's units, every loop stops on a proven
relative gap. That is the tolerance, or ten times it if the last digit takes over 12 rounds. Where
large costs cancel, the scenario solves' own duality gaps can be the limit. `level-partial` and
`cutting-planes-partial` put off a full check until estimates have closed 97% of the gap, so that
one pass over the scenarios serves many rounds. Cuts are taken just inside the feasible set, because
on its boundary interior-point multipliers can be huge and their cuts weak.
"""

from collections.abc import Callable

import numpy as np

from oflow.solver.decomposition.search import Search

LEVEL = 0.3  # share of the gap, above the lower bound, at which the level is set
TARGET = 0.5  # share of the gap under which a value counts as progress
DESCENT = 0.1  # share of the predicted decrease that makes a step serious
STEP_RANGE = 1e6  # how far a step size may move from its first value, either way
MOST_GRADIENT_STEPS = 60  # along a kink they would gain a little for ever
MEMORY = 8  # values against which the projection method tests a step


def cutting_planes(search: Search) -> None:
    """Run Kelley's method, which always visits the minimiser of the model."""
    while not search.has_converged():
        search.visit(search.bound.point, search.target(TARGET), can_wait=True)


def level(search: Search) -> None:
    """Run the level method, which steps to the nearest point whose model cost is low enough."""
    x, distance = search.best.point, 0.1 * search.bundle.size
    while not search.has_converged():
        nearest = search.bundle.projection(x, search.target(LEVEL), distance)
        # The model's minimiser lies in the level set too.
        following = search.bound.point if nearest is None else nearest
        distance = max(float(np.linalg.norm(following - x)), distance / 10)
        x = following
        search.visit(x, search.target(TARGET), can_wait=True)


def proximal(search: Search) -> None:
    """Run the proximal bundle method, which penalises the distance from the last good point."""
    centre, gain = search.best, np.inf
    step = ProxStep(_first_step(search))
    while True:
        x = search.bundle.proximal(centre.point, step.size, search.unit(gain))
        gain = 0.0 if x is None else centre.value - search.bundle.model(x)
        move = 0.0 if x is None else float(np.sum((x - centre.point) ** 2)) / step.size
        # Too little to gain, or so little for the distance that it is the oracle's noise.
        if x is None or gain <= max(search.allowed_gap / 2, move / 2):
            if search.has_converged():
                return
            if x is not None and step.lengthen():
                continue
            x, gain, move = search.bound.point, centre.value - search.bound.value, 0.0
        target = centre.value - DESCENT * gain
        cut = search.visit(x, target)
        ratio = (centre.value - cut.value) / gain
        if cut.value <= target:
            step.after_serious(ratio)
            centre = cut
        else:
            step.after_null(ratio, is_far_below=centre.value - cut.at(centre.point) > 10 * gain)


class ProxStep:
    """The proximal method's step size, by Kiwiel's safeguarded interpolation.

    A serious step moves the centre, and a null step only adds a cut. `ratio` is the decrease in
    cost that a step achieved, over that which the model predicted.
    """

    def __init__(self, size: float) -> None:
        self.size = size
        self._least, self._most = size / STEP_RANGE, size * STEP_RANGE
        self._streak = 0  # of serious steps if positive, of null steps if negative
        self._is_held = False

    def lengthen(self) -> bool:
        """Lengthen the step tenfold until the next serious step, and return whether it grew."""
        self._is_held = True
        return self._scale(10.0)

    def after_serious(self, ratio: float) -> None:
        factor = 2.0 if self._streak > 3 else 1.0
        if ratio >= 0.5 and self._streak > 0:
            factor = 1 / max(2 * (1 - ratio), 0.1)
        self._streak = 1 if self._scale(factor) else max(self._streak + 1, 1)
        self._is_held = False

    def after_null(self, ratio: float, is_far_below: bool) -> None:
        shortens = is_far_below and self._streak < -3 and not self._is_held
        factor = 1 / min(2 * (1 - ratio), 10.0) if shortens else 1.0
        self._streak = -1 if self._scale(factor) else min(self._streak - 1, -1)

    def _scale(self, factor: float) -> bool:
        before, self.size = self.size, min(max(self.size * factor, self._least), self._most)
        return self.size != before


def projection(search: Search) -> None:
    """Run projected gradients, with Barzilai and Borwein's step and a non-monotone descent test.

    Gradients give no bound, and stall at a kink, so the level method takes over at the end.
    """
    centre, step = search.best, _first_step(search)
    values = [centre.value]
    for _ in range(MOST_GRADIENT_STEPS):
        if (x := search.bundle.descent(centre, step)) is None:
            break
        move = x - centre.point
        gain = -float(centre.gradient @ move)
        has_stalled = len(values) > MEMORY and min(values[-MEMORY:]) >= min(values[:-MEMORY])
        if gain <= search.allowed_gap or has_stalled:
            break
        cut = search.visit(x, np.inf)
        if cut.value > max(values[-MEMORY:]) - DESCENT * gain:
            step /= 4
            continue
        move = cut.point - centre.point
        curvature = float((cut.gradient - centre.gradient) @ move)
        step = float(move @ move) / max(curvature, float(move @ move) / (10 * step))
        centre = cut
        values.append(cut.value)
    level(search)


def _first_step(search: Search) -> float:
    return 0.1 * search.bundle.size / (float(np.linalg.norm(search.best.gradient)) or 1.0)


LOOPS: dict[str, Callable[[Search], None]] = {
    "cutting-planes": cutting_planes,
    "proximal": proximal,
    "level": level,
    "projection": projection,
}
