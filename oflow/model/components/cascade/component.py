"""A cascade whose reservoirs drive the hydro generators of a grid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.model.components.cascade import record
from oflow.model.components.cascade.heads import Trial, settle
from oflow.model.components.cascade.reservoirs import Cascade, WaterPlan
from oflow.model.components.cascade.river import Anchor, River
from oflow.model.formulation import Formulation
from oflow.model.outcome import Day, Optimum
from oflow.model.plants import output_limits
from oflow.model.stages import StageSolution
from oflow.model.system import Component, Read, Reading
from oflow.results.result import MONEY, Result, Variable
from oflow.solver.options import Options


@frozen
class Reservoirs(Component):
    """A reservoir's generators make what its turbines give, and the water drawn has a cost."""

    cascade: Cascade
    reservoir: Ints  # (hydro plant,): the one that drives it; -1 for none
    anchor: Anchor | None = None  # the plan that power is linearised about; None for constant heads

    joins_periods = True

    @property
    def drives(self) -> Bools:
        """Whether a reservoir drives a plant, by (hydro plant, reservoir)."""
        return self.reservoir[:, None] == np.arange(len(self.cascade))

    @property
    def is_convex(self) -> bool:
        return self.cascade.is_linear

    def join_periods(self, formulation: Formulation) -> Read:
        stages, base, cascade = formulation.stages, formulation.base, self.cascade
        hydro, hours = np.flatnonzero(formulation.grid.generators.is_hydro), stages.hours
        assert hours is not None
        running = formulation.ahead_points.running(formulation.settings)
        is_on = np.ones((len(hours), len(hydro)), bool) if running is None else running[:, hydro]
        is_turning = is_on @ self.drives
        river = River(stages.joined, cascade, self.anchor, is_turning)
        constant = river.power_constant[is_turning.ravel()] / base
        row = np.full(is_turning.shape, -1)
        row[is_turning] = production = stages.joined.add_rows(len(constant), constant, constant)
        period, plant = np.nonzero(is_on & (self.reservoir >= 0))
        output = formulation.output[hydro[plant]]
        stages.add_across(row[period, self.reservoir[plant]], period, output, 1.0)
        power, of_entry = river.power, row.ravel()[river.power.row]
        kept = of_entry >= 0
        stages.joined.matrix.add(of_entry[kept], power.col[kept], -power.value[kept] / base)
        limits = output_limits(
            formulation.grid, formulation.settings, formulation.ahead_points, hydro
        )

        def read(solution: StageSolution) -> Reading:
            plan, worth = river.plan(solution.joined), np.zeros(is_turning.shape)
            worth[is_turning] = -solution.joined.row_dual[0, production] / base
            water = stages.by_block(cascade.water_cost(plan) / hours)
            details = {"plan": plan, "mw_worth": worth, "hydro_limits": limits}
            return Reading({"water": water}, details=details)

        return read

    def relaxed(self) -> "Reservoirs":
        worthless = replace(self.cascade, end_value=np.zeros(len(self.cascade)), future=None)
        return replace(self, cascade=worthless)

    def improve(
        self,
        earlier: Optimum,
        start: Optimum,
        solve: Callable[[Component], Optimum],
        options: Options,
    ) -> Optimum:
        seconds = [earlier.measure.seconds]

        def attempt(anchor: Anchor) -> Trial[Optimum] | None:
            optimum = solve(replace(self, anchor=anchor))
            seconds.append(optimum.measure.seconds)
            return _trial(optimum) if np.isfinite(optimum.cost) else None

        found = settle(self.cascade, attempt, _trial(start), options)
        best = found.trial.detail
        uncertainty = best.measure.uncertainty + found.uncertainty / len(best.measure.value)
        search = {
            "at_constant_head": earlier.details.get("at_constant_head", earlier),
            "linearisations": earlier.details.get("linearisations", 0) + found.rounds,
        }
        measure = replace(best.measure, uncertainty=uncertainty, seconds=np.sum(seconds, axis=0))
        return replace(best, measure=measure, details={**best.details, **search})

    def record(self, day: Day, result: Result) -> Result:
        cascade, details = self.cascade, day.optima["RP"].details
        variables = record.reservoir_variables(cascade, details["plan"])
        filled = variables["reservoirs/hourly_volume"]  # the cascade's own hour is one period
        length = day.scenarios.periods.hours[0]
        variables["reservoirs/hourly_volume"] = replace(filled, data=filled.data / length)
        driver = np.array([*cascade.names, ""])[self.reservoir]
        meaning = "The name of the reservoir that drives the generator, or empty"
        variables["horizon/driven_by"] = Variable(driver, ("hydro",), "1", meaning)
        if (first := details.get("at_constant_head")) is not None:
            promised = "The cost of the plan made at constant head, as that model counts it"
            true = "Its cost at true heads, within pmin and pmax but ignoring ramps and targets"
            worth = {
                "promised": Variable(first.measure.value, ("hour",), MONEY, promised),
                "cost": Variable(self._cost_at_true_heads(day, first), ("hour",), MONEY, true),
            }
            plan, rounds = first.details["plan"], details["linearisations"]
            variables.update(record.constant_head_variables(cascade, plan, worth, rounds))
        return result.adding(variables, warnings=record.plan_warnings(cascade, details["plan"]))

    def _cost_at_true_heads(self, day: Day, first: Optimum) -> Floats:
        """Return each period's cost when a plan's flows give the power that they truly give.

        A reservoir's generators share the difference as far as their limits allow.
        """
        plan: WaterPlan = first.details["plan"]
        hydro, drives = day.grid.generators.is_hydro, self.drives
        output, (lowest, highest) = (
            first.dispatch.generation[:, 0, hydro],
            first.details["hydro_limits"],
        )
        extra = (self.cascade.true_power(plan) - plan.power_mw) @ drives.T
        room = np.clip(np.where(extra > 0, highest - output, output - lowest), 0, np.abs(extra))
        together = room @ drives @ drives.T
        share = np.divide(room, together, out=np.zeros_like(room), where=together > 0)
        change = np.zeros_like(first.schedule.decisions["low"])
        is_hydro = hydro[day.settings.is_scheduled(day.grid)]
        change[:, is_hydro] = np.sign(extra) * share * np.minimum(np.abs(extra), together)
        moved = {name: first.schedule.decisions[name] + change for name in ("low", "high")}
        schedule = replace(first.schedule, decisions={**first.schedule.decisions, **moved})
        return day.evaluate(schedule).value


def _trial(optimum: Optimum) -> Trial[Optimum]:
    return Trial(optimum.details["plan"], optimum.cost, optimum.details["mw_worth"], optimum)
