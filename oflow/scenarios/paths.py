"""Scenarios that are whole paths of several series: areas' loads and plants' available power."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Self

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.results.result import Variable
from oflow.scenarios.scenarios import Scenarios, shared_variables

LOAD = "load"


@frozen
class Paths(Scenarios):
    """Each scenario gives every series in every period, in MW on the grid, with one probability."""

    names: tuple[str, ...]  # (series,)
    kinds: tuple[str, ...]  # (series,): LOAD, or the fuel of the plants
    forecast_mw: Floats  # (period, series)
    case_load_mw: float  # the total load in the case file, which is a factor of 1
    fixed_load_mw: float = 0.0  # the load that follows no series
    # (period,): the total load on the day before, as far as it was known; None without a history
    baseline_mw: Floats | None = None
    window: int = 0  # the number of past days whose errors were drawn
    reduction_distance_mw: float | None = None
    sources: Mapping[str, str] = field(default_factory=dict)  # file -> SHA-256 of what was read
    are_paths: bool = field(default=True, kw_only=True)

    @property
    def is_load(self) -> Bools:
        """For each series, whether it is a load and not a plant's available power."""
        return np.array([kind == LOAD for kind in self.kinds], dtype=bool)

    def total_load_mw(self, values: Floats) -> Floats:
        """Return the (...) load of the whole grid at some (..., series) values."""
        return values[..., self.is_load].sum(axis=-1) + self.fixed_load_mw

    def total_renewables_mw(self, values: Floats) -> Floats:
        """Return the (...) power that is available from plants at some (..., series) values."""
        return values[..., ~self.is_load].sum(axis=-1)

    @property
    def factor(self) -> Floats:
        """The total load as a multiple of the case's, by (period, scenario)."""
        return self._as_factor(self.value)

    @property
    def mean_factor(self) -> Floats:
        return (self.factor * self.probability).sum(axis=1)

    @property
    def actual_factor(self) -> Floats:
        return self._as_factor(self.actual)

    @property
    def actual_mw(self) -> Floats:
        """The total load that occurred in each period; NaN where it is not known."""
        return self.total_load_mw(self.actual)

    def _as_factor(self, values: Floats) -> Floats:
        return self.total_load_mw(values) / (self.case_load_mw or np.nan)

    def scaled(self, growth: float) -> Self:
        """Return the same day with every series of load `growth` times as large."""
        by_series = np.where(self.is_load, growth, 1.0)
        return replace(
            self,
            value=self.value * by_series,
            actual=self.actual * by_series,
            forecast_mw=self.forecast_mw * by_series,
        )

    def reduced(self, count: int) -> Self:
        """Return the `count` paths that best stand for all, found by fast forward selection.

        Two paths lie as far apart as the Euclidean distance between all their values. It is
        stored for one period, as a root mean square over the periods.
        """
        from oflow.solver.reduction import forward_selection

        points = self.value.transpose(1, 0, 2).reshape(self.count, -1)
        points = points - points.mean(axis=0)
        squares = (points**2).sum(axis=1)
        distance = np.sqrt(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0))
        np.fill_diagonal(distance, 0)
        reduction = forward_selection(distance, self.probability[0], count, tolerance=0)
        order = np.argsort(reduction.kept)
        return replace(
            self,
            value=self.value[:, reduction.kept[order]],
            probability=np.tile(reduction.probability[order], (len(self.periods), 1)),
            reduction_distance_mw=reduction.distance / np.sqrt(len(self.periods)),
        )

    def variables(self) -> dict[str, Variable]:
        by_series = ("hour", "series")
        unknown = np.full(len(self.periods), np.nan)
        baseline_mw = unknown if self.baseline_mw is None else self.baseline_mw
        values = {
            "demand/baseline_mw": baseline_mw,
            "demand/actual_mw": self.actual_mw,
            "scenarios/factor": self.factor,
            "scenarios/probability": self.probability,
            "scenarios/actual_factor": self.actual_factor,
            "scenarios/mw_per_factor": self.case_load_mw,
            "scenarios/window": self.window,
            "scenarios/shapiro_w": unknown,
            "scenarios/shapiro_p": unknown,
        }
        if self.reduction_distance_mw is not None:
            as_factor = self.reduction_distance_mw / (self.case_load_mw or np.nan)
            values["scenarios/reduction_distance"] = np.full(len(self.periods), as_factor)
        return shared_variables(values) | {
            "scenarios/series": Variable(
                np.array(self.names, dtype=str),
                ("series",),
                "1",
                "The names of the loads and plants that vary",
            ),
            "scenarios/series_kind": Variable(
                np.array(self.kinds, dtype=str),
                ("series",),
                "1",
                "`load`, or the fuel of the plants",
            ),
            "scenarios/mw": Variable(
                self.value,
                ("hour", "scenario", "series"),
                "MW",
                "The value of the series in the scenario",
            ),
            "scenarios/forecast_mw": Variable(
                self.forecast_mw, by_series, "MW", "The forecast of the series"
            ),
            "scenarios/actual_mw": Variable(
                self.actual, by_series, "MW", "What occurred; NaN if it is not known"
            ),
        }
