"""Generation costs in MATPOWER's two forms, checked and put in the Grid's."""

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen

PIECEWISE, POLYNOMIAL = 1, 2
LARGEST_TERM = 1e15
ROUNDING = 1e-5  # a curve's points may lie this share of its highest cost above a convex one


@frozen
class Costs:
    quadratic: Floats  # (generator, 3); NaN where there is no usable cost
    curve: tuple[Floats | None, ...]
    startup: Floats
    faults: dict[int, str]  # 1-based generator -> why its cost cannot be used


class _UnusableError(Exception):
    """A cost that the model cannot take. The study may still replace it."""


def no_costs(size: int) -> Costs:
    return Costs(np.full((size, 3), np.nan), (None,) * size, np.zeros(size), {})


def read_costs(table: Floats) -> Costs:
    """Read rows of model, startup, shutdown, n and the terms. A row of NaN has no cost."""
    quadratic = np.full((len(table), 3), np.nan)
    curves: list[Floats | None] = [None] * len(table)
    faults = {}
    plain = np.zeros(len(table), dtype=bool)
    if table.shape[1] >= 7:
        plain = (table[:, 0] == POLYNOMIAL) & (table[:, 3] == 3) & (table[:, 4] >= 0)
        plain &= (np.abs(table[:, 4:7]) < LARGEST_TERM).all(axis=1)
        quadratic[plain] = table[plain, 4:7]
    for position in np.flatnonzero(~plain & ~np.isnan(table).all(axis=1)).tolist():
        try:
            quadratic[position], curves[position] = _cost(table[position])
        except _UnusableError as fault:
            faults[position + 1] = str(fault)
    startup = np.where(np.isfinite(table[:, 1]), table[:, 1], 0.0)
    return Costs(quadratic, tuple(curves), startup, faults)


def _cost(row: Floats) -> tuple[Floats, Floats | None]:
    model, size = float(row[0]), float(row[3])
    if model not in (PIECEWISE, POLYNOMIAL):
        raise _UnusableError(f"has model {model:g}, not 1 (piecewise linear) or 2 (polynomial)")
    wanted = 2 * size if model == PIECEWISE else size
    if not (0 <= wanted <= len(row) - 4 and size == int(size)):
        raise _UnusableError(f"has n = {size:g}, which does not fit the {len(row) - 4} terms given")
    terms = row[4 : 4 + int(wanted)]
    if not (np.abs(terms) < LARGEST_TERM).all():
        raise _UnusableError("has a term that is missing or too large")
    if model == PIECEWISE:
        return np.zeros(3), _convex_curve(terms.reshape(-1, 2))
    terms = np.trim_zeros(terms, "f")
    if len(terms) > 3:
        degree = "cubic" if len(terms) == 4 else f"of degree {len(terms) - 1}"
        raise _UnusableError(f"is {degree}, and quadratic is the highest that oflow models")
    if len(terms) == 3 and terms[0] < 0:
        raise _UnusableError(f"is concave: its quadratic term is {terms[0]:g}")
    return np.concatenate([np.zeros(3 - len(terms)), terms]), None


def _convex_curve(points: Floats) -> Floats:
    """Return the curve without repeated points, or those that rounding left above it."""
    points = points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)]
    if len(points) < 2:
        raise _UnusableError("is piecewise linear with fewer than two different points")
    if (np.diff(points[:, 0]) <= 0).any():
        raise _UnusableError("is piecewise linear with points that do not increase in MW")
    hull: list[tuple[float, float]] = []
    for mw, cost in points.tolist():
        while len(hull) > 1:
            (mw0, cost0), (mw1, cost1) = hull[-2:]
            if (cost1 - cost0) / (mw1 - mw0) < (cost - cost1) / (mw - mw1):
                break
            hull.pop()
        hull.append((mw, cost))
    curve = np.array(hull)
    excess = points[:, 1] - np.interp(points[:, 0], curve[:, 0], curve[:, 1])
    if excess.max() > ROUNDING * np.abs(points[:, 1]).max():
        raise _UnusableError(
            f"is concave, not convex: its slope falls at {points[excess.argmax(), 0]:g} MW"
        )
    return curve
