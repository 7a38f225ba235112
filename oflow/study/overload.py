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
        f"overloaded, at a price that starts from {overload.price:,.6g} a MWh."
    )
    said = Result("study", {}, notes=(note,), warnings=tuple(_price_warnings(overload, recourse)))
    priced = section.model_copy(update={"price": overload.price})
    return study.with_sections(overload=priced), overload, said


def _price_warnings(overload: Overload, recourse: Recourse | None) -> list[str]:
    if recourse is None or overload.price < recourse.shedding_cost or not overload.price:
        return []
    return [
        f"The overload price ({overload.price:,.6g}) is not below the shedding cost "
        f"({recourse.shedding_cost:,.6g}), so load will usually be shed before anything is "
        "overloaded."
    ]
