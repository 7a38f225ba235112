"""The non-linear model of Sellitto et al. (2007) and a straight line, by least squares.

    load = S * (w * gdp^a + (1 - w) * population^b * hdi),   0 <= w <= 1

For given exponents the two terms' sizes are a linear problem, so only (a, b) is searched.

The exponents lie between -5 and 5, and GDP lags by two quarters. GDP and population are 1 in the
first quarter of the table's last year; that choice moves S and w, and no fitted value.

A 95% interval holds every load that an F test would accept as one more row of the table, so it
covers both noise and the parameters' uncertainty. A year's limits are the means of its quarters'
limits, which errs on the wide side.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import NotConvergedError
from oflow.frozen import frozen
from oflow.scenarios.longterm.quarters import GDP_LAG, Quarters

PARAMETERS = ("S", "w", "a", "b")
EXPONENT_LIMIT = 5.0  # beyond it a term fits one odd quarter, and explodes when projected
CONFIDENCE = 0.95

_GRID = 80  # exponents along each axis
_MOST_ZOOMS = 24


@frozen
class Drivers:
    """What explains each quarter's load: lagged GDP and population over their reference values."""

    quarter: Ints
    gdp: Floats
    population: Floats
    hdi: Floats

    @classmethod
    def of(cls, table: Quarters, reference: int) -> "Drivers":
        """Return the drivers of every quarter of the table that has its lagged GDP."""
        row = reference - table.quarter[0]
        return cls(
            table.quarter[GDP_LAG:],
            table.gdp[:-GDP_LAG] / table.gdp[row - GDP_LAG],
            table.population[GDP_LAG:] / table.population[row],
            table.hdi[GDP_LAG:],
        )

    def __getitem__(self, rows: slice) -> "Drivers":
        return Drivers(self.quarter[rows], self.gdp[rows], self.population[rows], self.hdi[rows])


@frozen
class Band:
    """Load with its 95% prediction interval, in MW. Each array is (quarter,)."""

    load_mw: Floats
    lower_mw: Floats
    upper_mw: Floats


@frozen
class Fit(ABC):
    parameters: Floats
    drivers: Drivers
    load_mw: Floats

    @abstractmethod
    def predict(self, drivers: Drivers) -> Floats: ...

    @abstractmethod
    def band(self, drivers: Drivers) -> Band: ...

    @abstractmethod
    def jacobian(self) -> Floats:
        """Return the derivatives of the fitted load, (quarter, parameter)."""

    @property
    def residual_mw(self) -> Floats:
        return self.load_mw - self.predict(self.drivers)

    @property
    def freedom(self) -> int:
        return len(self.load_mw) - len(self.parameters)

    @property
    def sse(self) -> float:
        return float(self.residual_mw @ self.residual_mw)

    @property
    def standard_error(self) -> float:
        return float(np.sqrt(self.sse / self.freedom))

    @property
    def reach(self) -> float:
        """Half the width of a 95% interval for one quarter's noise."""
        from scipy.special import stdtrit

        return float(stdtrit(self.freedom, (1 + CONFIDENCE) / 2)) * self.standard_error

    def leverage(self) -> Floats:
        jacobian = self.jacobian()
        return np.asarray(np.einsum("qp,pq->q", jacobian, _inverse(jacobian)))

    def half_widths(self) -> Floats:
        """Return half of each parameter's asymptotic 95% interval.

        It is infinite where the data say nothing of the parameter.
        """
        jacobian = self.jacobian()
        inverse = _inverse(jacobian)
        determined = np.isclose(np.diag(inverse @ jacobian), 1, rtol=0, atol=1e-5)
        return np.where(determined, self.reach * np.linalg.norm(inverse, axis=1), np.inf)


class Line(Fit):
    """The parameters are the load in the first fitted quarter, and its rise in a quarter."""

    @classmethod
    def fit(cls, drivers: Drivers, load_mw: Floats) -> "Line":
        slope, level = np.polyfit(drivers.quarter - drivers.quarter[0], load_mw, 1)
        return cls(np.array([level, slope]), drivers, load_mw)

    def predict(self, drivers: Drivers) -> Floats:
        return self._design(drivers) @ self.parameters

    def band(self, drivers: Drivers) -> Band:
        leverage = ((self._design(drivers) @ _inverse(self.jacobian())) ** 2).sum(axis=1)
        load_mw, reach = self.predict(drivers), self.reach * np.sqrt(1 + leverage)
        return Band(load_mw, load_mw - reach, load_mw + reach)

    def jacobian(self) -> Floats:
        return self._design(self.drivers)

    def _design(self, drivers: Drivers) -> Floats:
        time = drivers.quarter - self.drivers.quarter[0]
        return np.column_stack([np.ones(len(time)), time])


class Model(Fit):
    """The parameters are S, w, a and b."""

    @classmethod
    def fit(cls, drivers: Drivers, load_mw: Floats) -> "Model":
        """Started from the best points of a grid, since the sum of squares has several valleys."""
        from scipy.optimize import least_squares

        target = load_mw / load_mw.mean()

        def misfit(exponents: Floats) -> Floats:
            return _best_sizes(_terms(exponents[None], drivers), target)[1][0]

        grid = _grid()
        ranked = grid[np.argsort(_sse(grid, drivers, target), kind="stable")]
        limits = (-EXPONENT_LIMIT, EXPONENT_LIMIT)
        runs = [
            least_squares(misfit, start, "3-point", limits, ftol=1e-13, xtol=1e-11, gtol=1e-15)
            for start in (np.ones(2), *ranked[[0, 3, 10, 30, 100]])
        ]
        finished = [run for run in runs if run.success]
        best = min(finished or runs, key=lambda run: run.cost)
        if not best.success or best.cost > 1.0001 * min(run.cost for run in runs) + 1e-12:
            raise NotConvergedError("the fit of the long-term model did not converge")
        sizes = _best_sizes(_terms(best.x[None], drivers), load_mw)[0][0]
        return cls(np.array([sizes.sum(), sizes[0] / sizes.sum(), *best.x]), drivers, load_mw)

    def predict(self, drivers: Drivers) -> Floats:
        scale, weight = self.parameters[:2]
        return _terms(self.parameters[None, 2:], drivers)[0] @ [weight, 1 - weight] * scale

    def band(self, drivers: Drivers) -> Band:
        """Return the prediction band of the load.

        It holds every load that, added to the table, would raise the least sum of squared errors by
        less than `reach` squared.

        For a linear model this is the usual interval. Linearising this one instead would give
        negative loads within ten years, since its exponents are so loosely known.
        """
        load_mw = self.predict(drivers)
        lower, upper = load_mw - self.reach, load_mw + self.reach
        seen, unseen = _terms(self._plausible, self.drivers), _terms(self._plausible, drivers)
        for columns, sizes, residual, covariance in _faces(seen, self.load_mw):
            terms = unseen[..., columns]
            room = self.sse + self.reach**2 - (residual**2).sum(axis=1)
            shift = terms @ covariance
            spread = 1 + (shift * terms).sum(axis=2)
            step = np.sqrt(np.maximum(room, 0)[:, None] / spread)
            for sign in (-1, 1):
                moved = sizes[:, None] + sign * step[..., None] * shift
                allowed = (room >= 0)[:, None] & (moved >= 0).all(axis=2)
                ends = np.where(allowed, (moved * terms).sum(axis=2) + sign * step, load_mw)
                lower, upper = np.fmin(lower, ends.min(axis=0)), np.fmax(upper, ends.max(axis=0))
        return Band(load_mw, lower, upper)

    def jacobian(self) -> Floats:
        scale, weight = self.parameters[:2]
        economic, social = _terms(self.parameters[None, 2:], self.drivers)[0].T
        return np.column_stack(
            [
                weight * economic + (1 - weight) * social,
                scale * (economic - social),
                scale * weight * economic * np.log(self.drivers.gdp),
                scale * (1 - weight) * social * np.log(self.drivers.population),
            ]
        )

    @cached_property
    def _plausible(self) -> Floats:
        """(point, 2): exponents that fill the 95% region, however narrow it is."""
        points, step = _grid(), 2 * EXPONENT_LIMIT / (_GRID - 1)
        found = [self.parameters[None, 2:]]
        corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4
        for _ in range(_MOST_ZOOMS):
            sse = _sse(points, self.drivers, self.load_mw)
            found.append(points[sse <= self.sse + self.reach**2])
            if len(found[-1]) > len(points) / 8:
                break
            best = points[np.argsort(sse, kind="stable")[: len(points) // 4]]
            points = (best[:, None] + step * corners).reshape(-1, 2)
            points, step = np.clip(points, -EXPONENT_LIMIT, EXPONENT_LIMIT), step / 2
        return np.concatenate(found)


def _grid() -> Floats:
    axis = np.linspace(-EXPONENT_LIMIT, EXPONENT_LIMIT, _GRID)
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


def _terms(exponents: Floats, drivers: Drivers) -> Floats:
    """Return the economic and the social term for each pair of exponents: (point, quarter, 2)."""
    economic = drivers.gdp ** exponents[:, :1]
    return np.stack([economic, drivers.population ** exponents[:, 1:] * drivers.hdi], axis=-1)


def _faces(terms: Floats, load: Floats) -> list[tuple[list[int], Floats, Floats, Floats]]:
    """Least squares on both terms and on each alone: columns, sizes, residuals, covariance."""
    alone = terms.mT / (terms.mT**2).sum(axis=2, keepdims=True)
    # What is left of each term beside the other: a batched SVD would take ten times as long.
    overlap = (terms.mT * alone[:, ::-1]).sum(axis=2, keepdims=True)
    apart = terms.mT - overlap * terms.mT[:, ::-1]
    length = (apart**2).sum(axis=2, keepdims=True)
    together = apart / np.where(length > 1e-16, length, np.inf)
    faces = []
    for columns, inverse in (([0, 1], together), ([0], alone[:, :1]), ([1], alone[:, 1:])):
        sizes = inverse @ load
        residual = load - (terms[..., columns] @ sizes[..., None])[..., 0]
        faces.append((columns, sizes, residual, inverse @ inverse.mT))
    return faces


def _best_sizes(terms: Floats, load: Floats) -> tuple[Floats, Floats]:
    """Return the non-negative sizes that fit best, and their residuals.

    The shapes are (point, 2) and (point, quarter).
    """
    best, residuals = np.zeros((len(terms), 2)), np.tile(load, (len(terms), 1))
    for columns, sizes, residual, _ in _faces(terms, load):
        better = (sizes >= 0).all(axis=1) & ((residual**2).sum(axis=1) < (residuals**2).sum(axis=1))
        best[better] = sizes[better] @ np.eye(2)[columns]
        residuals[better] = residual[better]
    return best, residuals


def _sse(exponents: Floats, drivers: Drivers, load: Floats) -> Floats:
    return np.asarray((_best_sizes(_terms(exponents, drivers), load)[1] ** 2).sum(axis=1))


def _inverse(matrix: Floats) -> Floats:
    """Return the pseudo-inverse of a matrix.

    The columns are scaled first, so that their units do not decide the rank.
    """
    norms = np.linalg.norm(matrix, axis=0)
    norms[norms == 0] = 1
    return np.asarray(np.linalg.pinv(matrix / norms, rcond=1e-10) / norms[:, None])
