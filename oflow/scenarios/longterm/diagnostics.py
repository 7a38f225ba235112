"""How far a long-term fit can be trusted."""

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.scenarios.longterm.regression import EXPONENT_LIMIT, Band, Line, Model
from oflow.scenarios.shapiro import shapiro_wilk

EXACT = 1e-7  # residuals below this share of the load are rounding, and have no pattern


@frozen
class Diagnostics:
    """A p-value under 0.05 speaks against the fit. NaN stands for a test that has no meaning."""

    sse: float
    r2: float
    standard_error: float
    mean_residual: float
    durbin_watson: float
    normality_p: float  # Shapiro-Wilk
    variance_p: float  # squared residuals against fitted values
    season_p: float  # residuals against the quarter of the year
    studentised: Floats  # (quarter,)
    cook: Floats  # (quarter,)


@frozen
class Holdout:
    """The last quarters, forecast from their true drivers by a fit that has not seen them."""

    band: Band
    mape: float
    bias: float  # forecast over load, less 1
    inside: int  # quarters within the interval


def diagnose(fit: Model | Line) -> Diagnostics:
    residual, load = fit.residual_mw, fit.load_mw
    total = float(((load - load.mean()) ** 2).sum())
    r2 = 1 - fit.sse / total if total > 0 else np.nan
    basics = fit.sse, r2, fit.standard_error, float(residual.mean())
    if fit.standard_error < EXACT * load.mean():
        blank = np.full(len(load), np.nan)
        return Diagnostics(*basics, np.nan, np.nan, np.nan, np.nan, blank, blank)
    leverage = np.minimum(fit.leverage(), 1 - 1e-9)
    studentised = residual / fit.standard_error / np.sqrt(1 - leverage)
    fitted = (load - residual) / load.mean()
    return Diagnostics(
        *basics,
        durbin_watson=float((np.diff(residual) ** 2).sum() / fit.sse),
        normality_p=float(shapiro_wilk(residual[None])[1][0]),
        variance_p=_f_test(residual**2, np.column_stack([np.ones(len(load)), fitted])),
        season_p=_f_test(residual, np.eye(4)[fit.drivers.quarter % 4]),
        studentised=studentised,
        cook=studentised**2 * leverage / (1 - leverage) / len(fit.parameters),
    )


def hold_out(fit: Model | Line) -> Holdout:
    """Refit without the last quarter of the rows, and at least a year of them."""
    kept = len(fit.load_mw) - max(4, len(fit.load_mw) // 4)
    band = type(fit).fit(fit.drivers[:kept], fit.load_mw[:kept]).band(fit.drivers[kept:])
    load = fit.load_mw[kept:]
    error = band.load_mw / load - 1
    slack = EXACT * load
    inside = (band.lower_mw - slack <= load) & (load <= band.upper_mw + slack)
    return Holdout(band, float(np.abs(error).mean()), float(error.mean()), int(inside.sum()))


def identified(model: Model) -> Bools:
    """Parameters whose interval excludes 0 (and 1 for w), and which no limit holds in place."""
    scale, weight, *exponents = model.parameters
    room = [scale, min(weight, 1 - weight), *np.abs(exponents)]
    free = [True, True, *(abs(value) < EXPONENT_LIMIT - 1e-4 for value in exponents)]
    return np.asarray((model.half_widths() < room) & free)


def _f_test(values: Floats, design: Floats) -> float:
    """Return the p-value of a regression on `design` against the mean alone.

    The design must span a constant.
    """
    from scipy.special import fdtrc

    coefficients, _, rank, _ = np.linalg.lstsq(design, values)
    left = ((values - design @ coefficients) ** 2).sum()
    explained = ((values - values.mean()) ** 2).sum() - left
    if rank < 2:
        return np.nan
    ratio = max(explained, 0) / (rank - 1) / max(left / (len(values) - rank), 1e-300)
    return float(fdtrc(rank - 1, len(values) - rank, ratio))
