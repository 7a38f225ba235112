"""What a day's plan is expected to save, in words that cannot be taken for money in the bank."""

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.results.result import Result
from oflow.results.timeline import Timeline, is_coupled
from oflow.results.views import currency_of, number, priced, rounded

# A run is accepted while a difference that cannot be negative is within this many uncertainties.
_ACCEPTED_ERROR = 10
CAVEAT = (
    "A saving here is what the scenarios imply, not money in hand. `oflow backtest` shows how "
    "much of it past days would have kept."
)


@frozen
class Saving:
    """A difference between two measures, with whatever cannot be told from zero set to zero."""

    by_hour: Floats
    total: float
    uncertainty: float  # of the total

    @property
    def is_significant(self) -> bool:
        return self.total > 0


def total(result: Result, measure: str) -> float:
    """Return a measure summed over the horizon, or NaN if the result does not have it."""
    return float(result[f"hourly/{measure}"].sum()) if f"hourly/{measure}" in result else np.nan


def saving(result: Result, name: str) -> Saving:
    """Return the saving that is stored as `VSS`, `EVPI` or `rule_saving`."""
    values = result[f"hourly/{name}"]
    noise = result[f"hourly/{'VSS' if name == 'EVPI' else name}_uncertainty"]
    # Only in a coupled day can an hour truly lose, so that another may gain.
    least = -_ACCEPTED_ERROR * noise.sum() if is_coupled(result) else -np.inf
    by_hour = np.where((values >= least) & (values <= noise), 0.0, values)
    whole, doubt = float(values.sum()), float(noise.sum())
    return Saving(by_hour, 0.0 if whole <= doubt else whole, doubt)


def shown(result: Result, found: Saving) -> str:
    """Return a saving with its currency, rounded to the digits that mean something."""
    return priced(rounded(found.total, found.uncertainty), currency_of(result))


def mean_plan(result: Result) -> str:
    """Return the plain name of the plan that EV makes and EEV prices."""
    return f"a plan for {'the mean forecast' if 'scenarios/mw' in result else 'mean demand'}"


def headlines(result: Result) -> list[str]:
    """Return a sentence for each saving: that over the reserve rule first, and then VSS."""
    count = result["scenarios/probability"].shape[1]
    opening = f"Under these {count:,} scenarios" if count > 1 else "Under its one scenario"
    if "hourly/RULE" not in result:
        return [f"{opening}, {_sentence(result, 'VSS', 'EEV', mean_plan(result), ' (VSS)')}"]
    rule = _sentence(result, "rule_saving", "RULE", "the plan of the reserve rule", "")
    second = _sentence(result, "VSS", "EEV", f"{mean_plan(result)} with no such rule", " (VSS)")
    return [f"{opening}, {rule}", second[0].upper() + second[1:]]


def _sentence(result: Result, name: str, measure: str, other: str, letters: str) -> str:
    found, time = saving(result, name), Timeline.of_costs(result)
    if np.isinf(found.total):
        when = "" if is_coupled(result) else f" {time.when(np.isinf(result[f'hourly/{measure}']))}"
        return (
            f"{other} cannot serve every scenario{when} and this plan can, so the saving"
            f"{letters} is infinite."
        )
    if not found.is_significant:
        return (
            f"{other} does as well as this plan: the saving{letters} cannot be told from zero, "
            f"within the solves' uncertainty of {found.uncertainty:.2g}."
        )
    rp = abs(total(result, "RP"))
    is_notable = found.total >= 1e-4 * rp > 0
    share = (
        f", or {rounded(100 * found.total / rp, digits=2)}% of its own cost" if is_notable else ""
    )
    hours = Timeline.of(result).hours.sum()
    span = "a day" if 23 <= hours <= 25 else f"in {hours:,.6g} hour{'s' * int(hours != 1)}"
    amount = f"about {shown(result, found)} {span}"
    if "risk" in result:
        return f"this plan's risk-weighted cost is {amount} below that of {other}{letters}{share}."
    return f"this plan is expected to save {amount} over {other}{letters}{share}."


def explanation(result: Result) -> list[str]:
    """Return paragraphs on where the leading saving comes from, and on a perfect forecast."""
    has_rule = "hourly/RULE" in result
    found = saving(result, "rule_saving" if has_rule else "VSS")
    sentences = _charges(result, found, "RULE" if has_rule else "EEV")
    if 0 < found.total < np.inf and len(found.by_hour) > 1 and not is_coupled(result):
        order = np.argsort(-found.by_hour, kind="stable")
        leading = order[: np.argmax(np.cumsum(found.by_hour[order]) >= found.total / 2) + 1]
        chosen = np.isin(np.arange(len(order)), leading)
        share, when = found.by_hour[chosen].sum() / found.total, Timeline.of_costs(result).when
        sentences.append(f"{share:.0%} of that saving arises {when(chosen)}.")
    if (evpi := saving(result, "EVPI")).is_significant:
        sentences.append(f"A perfect forecast would save about {shown(result, evpi)} more (EVPI).")
    paragraphs = [" ".join(sentences)] if sentences else []
    if is_coupled(result):
        paragraphs.append(
            "The hours are coupled, so only the totals are optima: one hour's saving may be "
            "negative, where the plan gives up a little to save more in another."
            + " WS and EVPI are not defined."
            * bool(np.isnan(evpi.total))
        )
    return paragraphs


def _charges(result: Result, found: Saving, other: str) -> list[str]:
    """Say how much of a saving is charges for shedding and spill, whose prices are a judgement."""
    if "shedding_cost" not in result.attrs or np.isinf(found.total):
        return []
    name, whose = ("VSS", "The plan for the mean")
    if other == "RULE":
        name, whose = "the saving over the rule", "The rule's plan"
    theirs, ours = (
        [float(result[f"recourse/{plan}/{part}_mwh"].sum()) for part in ("shed", "spill")]
        for plan in (other, "RP")
    )
    if max(*theirs, *ours) < 0.005:
        return [f"Neither plan sheds load or spills power, so {name} owes nothing to their prices."]
    amounts = (
        f"{whose} expects to shed {number(theirs[0], 1)} MWh and spill {number(theirs[1], 1)}; "
        f"this plan, {number(ours[0], 1)} and {number(ours[1], 1)}."
    )
    if not found.is_significant:
        return [amounts]
    shedding, spill = (
        (result[f"costs/{other}/{part}"] - result[f"costs/RP/{part}"]).sum() / found.total
        for part in ("shedding", "spill")
    )
    return [
        amounts,
        f"Charges for shedding make {shedding:z,.0%} of {name} and those for spill {spill:z,.0%}; "
        f"all other costs make {1 - shedding - spill:z,.0%}.",
    ]
