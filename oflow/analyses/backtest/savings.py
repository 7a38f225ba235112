"""What a backtest's plans saved over another plan, beside what their scenarios promised."""

from typing import Any

import numpy as np

from oflow.frozen import frozen
from oflow.results.result import Result
from oflow.results.views import NEGLIGIBLE, currency_of, percent, priced, rounded


@frozen
class Baseline:
    """A plan that the stochastic plan is measured against, and its names in a backtest's result."""

    name: str  # in a sentence
    schedule: str  # under realised/
    measure: str  # under promised/
    prefix: str  # of `saving` and `promised` under total/

    def figures(self, totals: dict[str, Any]) -> list[Any]:
        """Return the saving over this plan, the two ends of its interval, and the promise."""
        names = ("saving", "saving_lower", "saving_upper", "promised")
        return [totals[self.prefix + name] for name in names]


RULE = Baseline("the reserve rule's plan", "RULE", "RULE", "rule_")
MEAN_PLAN = Baseline("the plan for the mean", "EV", "EEV", "")


@frozen
class RealisedSaving:
    """One model's saving over a baseline, summed over the days that both plans could serve."""

    baseline: Baseline
    saving: float  # NaN if there was no such day
    low: float  # the 95% interval; NaN with one day
    high: float
    promised: float
    base_cost: float  # what the baseline cost; infinite if it failed on some day
    is_partial: bool  # whether some days are left out, because a plan could not serve them
    noise: float  # the solves' uncertainty: a smaller amount is taken as zero
    currency: str

    @property
    def share_kept(self) -> float:
        """The realised saving as a share of the promise, or NaN if nothing finite was promised."""
        return self.saving / self.promised if self.noise < self.promised < np.inf else np.nan

    @property
    def is_loss(self) -> bool:
        return self.saving < -self.noise

    def amount(self, value: float) -> str:
        """Return an amount, rounded to the digits that mean something."""
        return "0" if abs(value) <= self.noise else rounded(value, self.noise)

    def money(self, value: float) -> str:
        return priced(self.amount(value), self.currency)

    def interval(self) -> str:
        """Return the 95% interval of the saving, or of the loss, or nothing after one day."""
        low, high = (-self.high, -self.low) if self.is_loss else (self.low, self.high)
        return "" if np.isnan(low) else f"{self.amount(low)} to {self.amount(high)}"

    def text(self, opening: str) -> str:
        """Return two sentences: what was saved, and how that compares with the promise."""
        name = self.baseline.name
        if np.isnan(self.saving):
            return f"{opening}, on no day could both the stochastic plan and {name} serve demand."
        amount = self.money(abs(self.saving))
        text = f"lost {amount} against {name}" if self.is_loss else f"saved {amount} over {name}"
        if self.is_partial:
            text += " on the days that both could serve"
        elif self.base_cost > 0 and abs(self.saving) > self.noise:
            text += f", {percent(abs(self.saving) / self.base_cost)} of that plan's cost"
        text += interval_remark(self.low, self.high, self.interval())
        return f"{opening}, planning for all scenarios {text}. {self._promise()}"

    def _promise(self) -> str:
        if np.isinf(self.promised):
            return "The scenarios promised an infinite saving."
        text = f"The scenarios promised {self.money(self.promised)}"
        if self.share_kept > 0:
            text += f", and {self.share_kept:,.0%} of that came true"
        if np.isnan(self.low):
            return f"{text}; one day cannot tell whether that holds."
        if self.low <= self.promised <= self.high:
            return f"{text}; the outcome does not contradict the promise."
        return f"{text}; the promise was too {'high' if self.promised > self.high else 'low'}."


def interval_remark(low: float, high: float, shown: str) -> str:
    """Return the remark on a 95% interval that reads as `shown`, or nothing after one day."""
    doubt = ", so it cannot be told from zero" * bool(low <= 0 <= high)
    return "" if np.isnan(low) else f" (95% interval {shown}{doubt})"


def totals_of(result: Result, model: int) -> dict[str, Any]:
    """Return one model's entries in the group `total`."""
    return {name: values[model] for name, values in result.group("total").items()}


def outcomes(result: Result, model: int) -> list[RealisedSaving]:
    """Return one model's saving over the rule, if the study has one, and over the mean's plan."""
    own = totals_of(result, model)
    noise = max(NEGLIGIBLE, float(np.nansum(result["realised/uncertainty"][model])))
    found = []
    for each in (RULE, MEAN_PLAN):
        if each.schedule not in own:
            continue
        saving, low, high, promised = map(float, each.figures(own))
        is_partial = bool(own["RP_unserved_days"] or own[f"{each.schedule}_unserved_days"])
        cost, currency = float(own[each.schedule]), currency_of(result)
        found.append(
            RealisedSaving(each, saving, low, high, promised, cost, is_partial, noise, currency)
        )
    return found
