"""The saving that a backtest's stochastic schedules made over each of many reserve rules.

One rule may be a weak rival. This replays the backtest's days under every rule of a sweep, so
that the saving can be quoted over the rule that turned out best, which is chosen with hindsight.
"""

import argparse
from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np

import oflow
from benchmarks.measure import print_table
from oflow.analyses.backtest.confidence import total_interval
from oflow.analyses.backtest.plan import day_inputs
from oflow.arrays import Floats
from oflow.model.measures import DaySolver
from oflow.study.inputs import Inputs
from oflow.study.reader import Reader
from oflow.study.sections.reserves import ReservesSection

Shares = tuple[float, float]  # of the mean load and of the mean available renewables


def realised_costs(inputs: Inputs, rules: list[Shares]) -> Floats:
    """Return what each rule's plan cost on the day that occurred."""
    solver, costs = DaySolver(inputs.system, inputs.study.solver.options()), []
    for load, renewables in rules:
        rule = replace(inputs.system.rule, load=load, renewables=renewables)
        plan = solver.plan(inputs.scenarios.mean(), rule)
        costs.append(solver.evaluate_optimum(plan, inputs.scenarios.occurred()).value.sum())
    return np.array(costs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", help="a study with reserves.rule")
    parser.add_argument("backtest", help="the result of its backtest; the first model is used")
    parser.add_argument("--count", type=int, help="the backtest's scenarios.count, if it set one")
    parser.add_argument("--load", type=float, nargs="+", default=[0, 3], help="in percent")
    parser.add_argument("--renewables", type=float, nargs="+", default=[0, 5, 10, 15, 20, 30])
    given = parser.parse_args()
    study = oflow.load_study(given.study, {"scenarios.count": given.count} if given.count else {})
    if (reserves := study.section(ReservesSection)) is None or reserves.rule is None:
        parser.error("the study has no reserves.rule")
    backtest, reader = oflow.open_result(given.backtest), Reader()
    model = (str(backtest["total/model"][0]),)
    rules = [(load / 100, share / 100) for load, share in product(given.load, given.renewables)]
    days = [date.fromisoformat(str(day)) for day in backtest["days/day"]]
    costs = np.array(
        [realised_costs(day_inputs(study, reader, model, day)[0], rules) for day in days]
    )
    savings = costs - backtest["realised/RP"][0].sum(axis=1)[:, None]
    rows = []
    for at in np.argsort(costs.sum(axis=0)):
        cost, saving = costs[:, at].sum(), savings[:, at].sum()
        low, high = total_interval(savings[:, at])
        shares = [f"{share:.0%}" for share in rules[at]]
        money = [f"{cost:,.0f}", f"{saving:,.0f}", f"{low:,.0f} to {high:,.0f}"]
        rows.append([*shares, *money, f"{saving / cost:.2%}"])
    print(f"{len(days)} days, with the best rule first.\n")
    print_table(["Load", "Renewables", "Realised cost", "Saving", "95% interval", "Of cost"], rows)


if __name__ == "__main__":
    main()
