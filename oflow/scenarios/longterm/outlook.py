"""The Outlook value: both fits, their checks, and load projected along each path."""

from collections.abc import Mapping

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.scenarios.longterm.diagnostics import (
    Diagnostics,
    Holdout,
    diagnose,
    hold_out,
    identified,
)
from oflow.scenarios.longterm.quarters import DRIVERS, GDP_LAG, Quarters, label
from oflow.scenarios.longterm.regression import PARAMETERS, Band, Drivers, Line, Model
from oflow.scenarios.sample import SIGNIFICANCE


@frozen
class Checked:
    fit: Model | Line
    diagnostics: Diagnostics
    holdout: Holdout

    @classmethod
    def of(cls, fit: Model | Line) -> "Checked":
        return cls(fit, diagnose(fit), hold_out(fit))


@frozen
class Outlook:
    past: Quarters
    model: Checked
    line: Checked
    identified: Bools  # (parameter,)
    paths: Mapping[str, Quarters]  # all over the same quarters
    projections: Mapping[str, Band]
    line_projection: Band

    @property
    def future(self) -> Ints:
        return next(iter(self.paths.values())).quarter

    def year_mw(self, path: str | None, year: int) -> Floats:
        """Return a year's mean load, and the means of its quarters' limits.

        Without a path, the straight line is used. A past quarter enters with its fitted load, so
        that growth is the model's own.
        """
        fit = (self.line if path is None else self.model).fit
        band = self.line_projection if path is None else self.projections[path]
        fitted = np.tile(fit.predict(fit.drivers), (3, 1))
        whole = np.hstack([fitted, [band.load_mw, band.lower_mw, band.upper_mw]])
        return whole[:, np.append(fit.drivers.quarter, self.future) // 4 == year].mean(axis=1)


def reference_quarter(past: Quarters) -> int:
    """Return the first quarter of the table's last year.

    The choice scales the two sizes S and w, and changes no fitted value.
    """
    return int(past.quarter[-1]) // 4 * 4


def trend(past: Quarters, driver: str) -> float:
    """Return the driver's mean yearly growth over the table."""
    values = getattr(past, driver)
    known = np.isfinite(values)
    return float(np.expm1(4 * np.polyfit(past.quarter[known], np.log(values[known]), 1)[0]))


def steady_path(past: Quarters, rates: Mapping[str, float], last: int) -> Quarters:
    """Return a path on which each driver grows at a yearly rate, up to the quarter `last`."""
    quarter = np.arange(past.quarter[-1] + 1, last + 1)
    years = (quarter - past.quarter[-1]) / 4
    grown = {name: getattr(past, name)[-1] * (1 + rates[name]) ** years for name in DRIVERS}
    return Quarters(quarter, np.full(len(quarter), np.nan), **grown)


def drivers_along(past: Quarters, path: Quarters | None = None) -> Drivers:
    """Return the drivers of the fitted quarters, followed by those of the path."""
    parts = [past] if path is None else [past, path]
    whole = Quarters(**{k: np.concatenate([vars(part)[k] for part in parts]) for k in vars(past)})
    return Drivers.of(whole, reference_quarter(past))


def fit_model(past: Quarters) -> Model:
    return Model.fit(drivers_along(past), past.load_mw[GDP_LAG:])


def make_outlook(past: Quarters, paths: Mapping[str, Quarters]) -> Outlook:
    model = fit_model(past)
    line = Line.fit(model.drivers, model.load_mw)
    ahead = {name: drivers_along(past, path)[len(model.load_mw) :] for name, path in paths.items()}
    return Outlook(
        past,
        Checked.of(model),
        Checked.of(line),
        identified(model),
        paths,
        {name: model.band(drivers) for name, drivers in ahead.items()},
        line.band(next(iter(ahead.values()))),
    )


def findings(outlook: Outlook) -> list[str]:
    """Return what the fit means, in sentences."""
    loose = [name for name, known in zip(PARAMETERS, outlook.identified, strict=True) if not known]
    if loose:
        drivers = outlook.model.fit.drivers
        with np.errstate(invalid="ignore"):
            together = np.corrcoef(drivers.gdp, drivers.population)[0, 1]
        cause = f"GDP and population move together (correlation {together:.2f}), and "
        names = " and ".join(filter(None, (", ".join(loose[:-1]), loose[-1])))
        verdict = (
            f"{names} {'are' if len(loose) > 1 else 'is'} not identified: "
            f"{cause if abs(together) > 0.8 else ''}very different values fit the table as well. "
            "Use the projections with their intervals, and read no elasticity into the exponents."
        )
    else:
        verdict = "All four parameters are identified: no interval reaches 0, nor that of w 1."
    model, line = outlook.model.holdout, outlook.line.holdout
    better = "The model" if model.mape < line.mape else "The straight line"
    return [
        verdict,
        f"{better} did better on the last {len(model.band.load_mw)} quarters when they were left "
        f"out of the fit: a mean error of {min(model.mape, line.mape):.2%} against "
        f"{max(model.mape, line.mape):.2%}.",
    ]


def doubts(outlook: Outlook) -> list[str]:
    """Signs that the intervals are too narrow."""
    fit, found, holdout = outlook.model.fit, outlook.model.diagnostics, outlook.model.holdout
    checked, worst = len(holdout.band.load_mw), int(np.argmax(np.abs(found.studentised)))
    signs = {
        f"Only {holdout.inside} of the {checked} quarters left out of the fit fell within their "
        "95% interval. If the series has a break, such as rationing, fit the years on one side "
        "of it.": holdout.inside < 0.75 * checked,
        "The residuals follow the seasons, which the model lacks: rely on whole years, or adjust "
        "the load for season.": found.season_p < SIGNIFICANCE,
        f"The residuals run in streaks (Durbin-Watson {found.durbin_watson:.2f}), so the "
        "intervals are too narrow.": found.durbin_watson < 2 - 4 / np.sqrt(len(fit.load_mw)),
        f"The load of {label(int(fit.drivers.quarter[worst]))} is {fit.residual_mw[worst]:+,.0f} "
        "MW from the fit: check it.": abs(found.studentised[worst]) > 3,
        f"The projection looks {len(outlook.future)} quarters ahead, from a fit to only "
        f"{len(fit.load_mw)}.": len(outlook.future) > len(outlook.past.quarter),
    }
    return [sentence for sentence, seen in signs.items() if seen]
