"""The periodic autoregressive model PAR(p), which lets a drought persist.

With z = (inflow - mean) / sd for each calendar month m and each site,

    z(t) = sum over j of phi(m, j) z(t - j) + e

The inflow stays linear in its past, as cuts need it to be. So it can be negative.
"""

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.scenarios.inflows.history import InflowHistory
from oflow.scenarios.inflows.models import InflowModel, Outcomes


@frozen
class Periodic:
    mean: Floats  # (month, site)
    sd: Floats  # dividing by the number of years
    phi: Floats  # (month, lag, site)
    residuals: tuple[Floats, ...]  # by month: (year, site), with a mean of 0

    @property
    def yearly_growth(self) -> Floats:
        """The factor by which a departure from the mean grows in a year, by site."""
        _, order, sites = self.phi.shape
        year = np.tile(np.eye(order), (sites, 1, 1))
        for phi in self.phi:
            step = np.tile(np.eye(order, k=-1), (sites, 1, 1))
            step[:, 0] = phi.T
            year = step @ year
        return np.abs(np.linalg.eigvals(year)).max(axis=1)

    def model(
        self, first_month: int, count: int, past: Floats, draws: int | None, seed: int
    ) -> InflowModel:
        """Return the stages' outcomes: every year's residuals, or `draws` of them.

        A draw is one year's residuals at all sites, which keeps the correlation between them.
        """
        generator, stages = np.random.default_rng(seed), []
        for month in (first_month + np.arange(count)) % 12:
            before = (month - 1 - np.arange(len(past))) % 12
            spread = np.where(self.sd[before] > 0, self.sd[before], 1.0)
            lags = self.phi[month] * self.sd[month] / spread
            noise = self.residuals[month]
            if draws is not None and draws < len(noise):
                noise = noise[np.sort(generator.choice(len(noise), draws, replace=False))]
                noise = noise - noise.mean(axis=0)  # so that a small sample is neither wet nor dry
            level = self.mean[month] - (lags * self.mean[before]).sum(axis=0)
            stages.append(Outcomes.independent(level + self.sd[month] * noise, lags=lags))
        return InflowModel(tuple(stages), past)


def usable_years(history: InflowHistory, order: int) -> int:
    """Count the years whose January has `order` known months before it. No month has fewer."""
    return len(history.sequences(-order, order + 1)[0])


def fit_periodic(history: InflowHistory, order: int) -> Periodic:
    """Fit each month and site by least squares, on the years whose earlier months are known."""
    mean, sd = np.nanmean(history.values, axis=0), np.nanstd(history.values, axis=0)
    sd[sd <= 1e-12 * np.abs(mean)] = 0.0
    phi, residuals = np.zeros((12, order, mean.shape[1])), []
    for month in range(12):
        window = np.arange(month - order, month + 1) % 12
        inflow = history.sequences(month - order, order + 1)[1]
        z = np.divide(
            inflow - mean[window], sd[window], np.zeros_like(inflow), where=sd[window] > 0
        )
        now, before = z[:, -1], z[:, -2::-1]
        for site in range(mean.shape[1]):
            phi[month, :, site] = np.linalg.lstsq(before[:, :, site], now[:, site], rcond=1e-10)[0]
        left = now - (phi[month] * before).sum(axis=1)
        residuals.append(left - left.mean(axis=0))
    return Periodic(mean, sd, phi, tuple(residuals))
