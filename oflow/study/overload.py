"""The overloads that a study allows on its grid."""

import numpy as np

from oflow.grid.grid import Grid
from oflow.grid.wording import count
from oflow.model.settings import Overload, Recourse
from oflow.results.result import Result
from oflow.study.sections.overload import OverloadSection
from oflow.study.study import Study


def read_overload(
    study: Study, grid: Grid, recourse: Recourse | None
) -> tuple[Study, Overload, Result]:
    """Return the study with its price written out, the allowances, and what to say of them."""
    section = study.section(OverloadSection)
    assert section is not None
    overload = section.allowances(grid, recourse)
    generators, branches = map(np.count_nonzero, (overload.generator_mw, overload.branch_mw))
    note = (
        f"{count(int(generators), 'generator')} and {count(int(branches), 'branch')} may be "
        f"overloaded, at a price that starts from {overload.price:,.6g} a MWh"
        f"{', or from their own' if overload.own_prices else ''}."
    )
    said = Result("study", {}, notes=(note,), warnings=tuple(_price_warnings(overload, recourse)))
    priced = section.model_copy(update={"price": overload.price})
    return study.with_sections(overload=priced), overload, said


def _price_warnings(overload: Overload, recourse: Recourse | None) -> list[str]:
    allowed = (
        overload.generator_prices[overload.generator_mw > 0],
        overload.branch_prices[overload.branch_mw > 0],
    )
    price = np.concatenate(allowed).min(initial=np.inf) if overload.own_prices else overload.price
    if recourse is None or price < recourse.shedding_cost or not price:
        return []
    return [
        f"The overload price ({price:,.6g}) is not below the shedding cost "
        f"({recourse.shedding_cost:,.6g}), so load will usually be shed before anything is "
        "overloaded."
    ]
