"""What a secure day reports: the pairs that bind or are exceeded, and the outages left out."""

from collections.abc import Iterator

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.wording import branch_label, count
from oflow.model.components.security.pairs import PairScreen
from oflow.model.components.security.rows import pair_labels
from oflow.model.outcome import Day
from oflow.model.overloaded import NOISE_MW
from oflow.results.result import MONEY, PRICE, Result
from oflow.results.variables import VariableGroup, Variables

WITHIN_MW = 0.1  # of its rating: a pair with more room than this has no true shadow price
_WORST = "In the period's worst scenario"
_FIGURES = {
    "rating_mw": ("MW", "What the branch may carry after an outage"),
    "flow_mw": ("MW", f"{_WORST}, straight after the outage"),
    "excess_mw": ("MW", f"{_WORST}, beyond the rating"),
    "multiplier": (PRICE, f"{_WORST}, the saving for each MW more of this pair's limit"),
    "probability": ("1", "The probability that the pair binds or is exceeded"),
    "shadow_price": (PRICE, "The expected saving for each MW more of this pair's limit"),
    "saving": (f"{MONEY}/MW", "The shadow price times the length of the period"),
}


@frozen
class BlockPairs:
    """The pairs of one solved block."""

    screen: PairScreen
    rating_mw: Floats  # (branch,)
    prices: dict[int, float]  # per MWh, by the label of a row that binds


def security_result(day: Day, listed: Ints, price: float | None) -> Result:
    """Return the group `security` of a day's RP. `listed` are the outages that were asked for."""
    grid, periods = day.grid, day.scenarios.periods
    blocks = day.optima["RP"].quantities["security_pairs"][..., 0]
    parts = [part for period in range(len(periods)) for part in _pairs(day, period, blocks[period])]
    table = np.hstack([np.zeros((3 + len(_FIGURES), 0)), *parts])
    table = table[:, np.lexsort(table[2::-1])]
    (period, branch, outage), figures = table[:3].astype(np.int64), table[3:]
    variables = Variables()
    pairs = variables.along("security/pairs", "pair")
    pairs.number(len(period), "One entry for each branch, outage and period at or over its limit")
    pairs.add("period_number", period + 1, "1", "The period, counted from 1")
    pairs.add("hour_number", periods.hour[period] + 1, "1", "Its hour, counted from 1")
    _add_branches(pairs, grid, branch, "branch")
    _add_branches(pairs, grid, outage, "outage")
    for (name, about), values in zip(_FIGURES.items(), figures, strict=True):
        pairs.add(name, values, *about)

    splits = np.array([each.screen.splits[listed] for each in blocks[:, 0]]).sum(axis=0)
    left_out = variables.along("security/left_out", "left_out")
    _add_branches(left_out, grid, listed[splits > 0], "outage")
    left_out.number((splits > 0).sum(), "The outages that are left out because they split the grid")
    meaning = "The number of periods in which it splits the grid"
    left_out.add("periods", splits[splits > 0], "1", meaning)

    result = Result("study", variables, {"security_outages": int((splits < len(periods)).sum())})
    if price is not None:
        result = result.adding(security_price=price)
    if not (excess := result["security/pairs/excess_mw"]).any():
        return result
    worst, branches = excess.argmax(), count(len(np.unique(branch[excess > 0])), "branch")
    warning = (
        f"The dispatch is not secure: one outage can take {branches} beyond the rating, by up to "
        f"{excess[worst]:,.2f} MW on {branch_label(grid, branch[worst])} after the loss of "
        f"{branch_label(grid, outage[worst])}."
    )
    return result.adding(warnings=(warning,))


def _pairs(day: Day, period: int, blocks: Floats) -> Iterator[Floats]:
    """Yield tables with a column for each pair: its period, branch, outage and `_FIGURES`."""
    possible = np.flatnonzero(day.scenarios.probability[period])
    probability = day.scenarios.probability[period, possible]
    weight = day.averse.weights[period, possible] if day.averse else probability
    flow, solved = day.dispatch.flow[period, possible], list(blocks[possible])
    screen, rating = solved[0].screen, solved[0].rating_mw  # the same in all its scenarios
    priced = np.array(sorted({label for block in solved for label in block.prices}), np.int64)
    prices = np.array([[block.prices.get(at, 0.0) for at in priced.tolist()] for block in solved])
    for found in screen.loadings(flow, rating - WITHIN_MW):
        labels = pair_labels(found.branch, found.outage, found.sign, len(rating))
        room, price = rating[found.branch] - found.mw, np.zeros(found.mw.shape)
        is_priced = np.isin(labels, priced)
        price[:, is_priced] = prices[:, np.searchsorted(priced, labels[is_priced])]
        # Outages that leave a branch's flow as it is are all one case, so only priced ones count.
        moves = np.abs(found.mw - found.sign * flow[:, found.branch]) > NOISE_MW
        binds = (moves & (room < NOISE_MW)) | (price > np.maximum(room, NOISE_MW))
        at = np.flatnonzero(binds.any(axis=0))
        room, price, binds = room[:, at], (price * binds)[:, at], binds[:, at]
        # Of the scenarios that are at the limit, the worst is that with the highest price.
        excess = np.where(room < -NOISE_MW, -room, 0.0)
        worst = np.lexsort((price, excess, binds), axis=0)[-1], np.arange(len(at))
        yield np.array(
            [
                np.full(len(at), period),
                found.branch[at],
                found.outage[at],
                rating[found.branch[at]],
                found.sign * found.mw[:, at][worst],
                excess[worst],
                price[worst],
                np.minimum(probability @ binds, 1.0),
                weight @ price,
                weight @ price * day.scenarios.periods.hours[period],
            ]
        )


def _add_branches(group: VariableGroup, grid: Grid, which: Ints, role: str) -> None:
    branches, number = grid.branches, grid.buses.number
    name = "the lost branch" if role == "outage" else "the limited branch"
    group.add(f"{role}_row", branches.row[which], "1", f"The case's row of {name}")
    group.add(f"{role}_from", number[branches.from_bus[which]], "1", f"Where {name} starts")
    group.add(f"{role}_to", number[branches.to_bus[which]], "1", f"Where {name} ends")
