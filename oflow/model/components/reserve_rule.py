"""An operator's reserve rule, which makes the plan that RULE prices."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.formulation import Formulation
from oflow.model.outcome import Day
from oflow.model.plants import output_limits, unreachable_mw
from oflow.model.series_map import SeriesMap
from oflow.model.settings import Settings
from oflow.model.stages import StageSolution
from oflow.model.system import Component, Read, Reading
from oflow.results.result import Result
from oflow.results.variables import Variables


@frozen
class ReserveRule(Component):
    """The plan for the mean holds this much reserve, both up and down, in every period.

    The reserve is that of the scheduled units' bands. If no unit has one, it is the room that the
    free thermal units have to their limits.
    """

    load: float  # a share of the mean load
    renewables: float  # a share of the mean available power
    mw: float
    shortfall_price: float  # per MW and hour; it shapes the plan, and is no part of its cost

    def required_mw(self, series: SeriesMap, values: Floats) -> Floats:
        """Return the reserve that is asked for, each way, at some (..., series) values."""
        required = self.mw + self.load * series.total_load_mw(values)
        return required + self.renewables * series.available_mw(values).sum(axis=-1)

    def holders(self, grid: Grid, settings: Settings, series: SeriesMap) -> Ints:
        """Return the generators whose reserve counts."""
        band_mw = settings.band_mw(grid)
        if (band_mw > 0).any():
            return np.flatnonzero(band_mw > 0)
        return np.setdiff1d(np.flatnonzero(np.isnan(band_mw)), series.plants)

    def add_to_periods(self, formulation: Formulation) -> Read:
        grid, settings, points = formulation.grid, formulation.settings, formulation.points
        stages, base, series = formulation.stages, formulation.base, points.series
        required, band_mw = self.required_mw(series, points.values), settings.band_mw(grid)
        units, room = self.holders(grid, settings, series), np.zeros((1, 2))
        has_bands = (band_mw > 0).any()
        if not has_bands:
            far = unreachable_mw(grid, 1.0)
            least, most = (
                mw.clip(-far, far) for mw in output_limits(grid, settings, points, units)
            )
            room = np.stack([most.sum(axis=-1), -least.sum(axis=-1)], axis=-1)
        rows = stages.block.add_rows(2, (required[:, None] - room) / base, np.inf)
        shortfall = stages.block.add_columns(2, 0.0, np.inf, self.shortfall_price * base)
        stages.block.matrix.add(rows, shortfall, 1.0)
        for row, end, sign in zip(rows, ("high", "low"), (1.0, -1.0), strict=True):
            same_row = np.full(len(units), row)
            stages.block.matrix.add(same_row, formulation.output[units], -sign)
            if has_bands:
                ends = formulation.decisions[end].columns[band_mw[formulation.scheduled] > 0]
                stages.link.add(same_row, ends, sign)

        def read(solution: StageSolution) -> Reading:
            missing = solution.block.x[:, shortfall] * base
            found, price = np.column_stack([required, missing]), solution.block.row_dual[:, rows]
            return Reading(quantities={"rule": found, "rule_price": price / base})

        return read

    def record(self, day: Day, result: Result) -> Result:
        required, up, down = day.optima["RULE"].quantities["rule"][:, 0].T
        variables = Variables()
        rule = variables.along("rule", "hour")
        meaning = "The reserve that the rule asks for, both up and down"
        rule.add("required_mw", required, "MW", meaning)
        for way, mw in (("up", up), ("down", down)):
            meaning = f"The reserve {way} that the rule's plan could not hold"
            rule.add(f"shortfall_{way}_mw", mw, "MW", meaning)
        return result.adding(variables)
