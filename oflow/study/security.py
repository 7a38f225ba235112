"""From the `security` section to a component."""

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.wording import count, some
from oflow.model.components.security.component import Security
from oflow.model.network.outage_factors import OutageFactors
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.study.components import Built
from oflow.study.sections.overload import EMERGENCY, has_emergency_rating
from oflow.study.sections.recourse import RecourseSection
from oflow.study.sections.security import SecuritySection
from oflow.study.study import Study


def build(study: Study, system: System, scenarios: Scenarios) -> Built:
    """Return the study's security, with a note on what it covers."""
    section, grid, settings = study.section(SecuritySection), system.grid, system.settings
    assert section is not None
    is_listed = np.full(len(grid.branches), section.branches == "all")
    for index, entry in enumerate(() if section.branches == "all" else section.branches):
        is_listed |= entry.pick(grid, ("security", "branches", index))
    if not is_listed.any():
        remedy = "List some branches or write `all`, or remove security."
        raise InputError("there is no branch to lose", remedy, key=("security", "branches"))
    price = section.price or (settings.recourse or RecourseSection().prices(grid)).shedding_cost
    if not price:
        remedy = "Set security.price, or raise recourse.shedding_cost."
        raise InputError("an excess would be free, as shedding is", remedy, key=("security",))
    share, rating = _share_of_ratings(grid, section.rating)
    rating_mw, allowed = share * grid.branches.rating_mw, None if isinstance(price, str) else price
    security = Security(np.flatnonzero(is_listed), rating_mw, allowed, share)

    splits = is_listed & OutageFactors.of(grid, settings.dc_model).splits
    secured, left_out = int((is_listed & ~splits).sum()), grid.branches.row[splits]
    excess = (
        "No excess is allowed" if security.price is None else f"Excess costs {price:,.6g} a MWh"
    )
    notes = [f"Security covers {count(secured, 'branch outage')}, at {rating}. {excess}."]
    warnings: list[str] = []
    if len(left_out):
        is_unexpected = section.branches != "all" or not secured
        (warnings if is_unexpected else notes).append(
            f"Security leaves out {count(len(left_out), 'outage')} that would split the grid "
            f"(branch {some(left_out)})."
        )
    if not np.isfinite(rating_mw).any() and system.timetable.rating_cap_mw is None:
        warnings.append(
            "No branch has a rating, so security limits nothing. Set ratings with grid.line_limit "
            "or grid.branches."
        )
    if section.rating != EMERGENCY and float(section.rating[:-1]) < 100:
        warnings.append(
            f"security.rating is {section.rating} of the continuous rating, so a branch may carry "
            "less after an outage than before it. For 20% beyond the rating, write 120%."
        )
    return Built((security,), tuple(notes), tuple(warnings))


def _share_of_ratings(grid: Grid, rating: str) -> tuple[Floats, str]:
    """Return the share of its rating that each branch may carry after an outage, also in words."""
    branches = grid.branches
    if rating != EMERGENCY:
        return np.full(len(branches), float(rating[:-1]) / 100), f"{rating} of the ratings"
    has_own = has_emergency_rating(grid)
    words = "the continuous ratings, since the case has no higher emergency ratings"
    if has_own.any():
        words = f"the emergency ratings that the case has for {count(int(has_own.sum()), 'branch')}"
    return np.where(has_own, branches.emergency_mw / branches.rating_mw, 1.0), words
