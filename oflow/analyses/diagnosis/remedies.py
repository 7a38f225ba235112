"""Lines of a study that make it solvable. None is offered until the study is solved with it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import yaml

from oflow.analyses.diagnosis.conflicts import NEGLIGIBLE_MW, NEGLIGIBLE_SHARE, megawatts
from oflow.arrays import Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.components.security.component import Security
from oflow.model.elastic import Limit, Relief, Terms
from oflow.model.outcome import Day
from oflow.model.settings import Settings
from oflow.solver.options import Options
from oflow.solver.solution import Status
from oflow.study.inputs import Inputs
from oflow.study.sections.overload import OverloadSection
from oflow.study.sections.recourse import RecourseSection

MARGIN = 1.05  # an overload never reaches its allowance, and its price soars on the way
MOST_ENTRIES = 5  # elements that are listed; the others get one allowance for all

# The sections that a remedy may change, and the limits that each relaxes.
_LEVERS = {
    "overload": (Limit.RATING, Limit.PMAX),
    "recourse": (),
    "grid": (Limit.PMIN,),
    "security": (Limit.SECURITY,),
}
# Few sections before many, and the grid's own data last.
_TIERS = (
    [("overload",), ("recourse",), ("security",)],
    [("overload", "recourse"), ("overload", "security"), ("recourse", "security")],
    [("overload", "recourse", "security")],
    [("grid",)],
    [("overload", "grid"), ("recourse", "grid")],
    [("overload", "recourse", "grid")],
    [("grid", "security")],
    [("overload", "grid", "security"), ("recourse", "grid", "security")],
    [("overload", "recourse", "grid", "security")],
)

FindRelief = Callable[[Settings, Terms], Relief]
Changes = dict[str, Any]  # by section, as in the study's file


def remedies(inputs: Inputs, find_relief: FindRelief, options: Options) -> Iterator[list[str]]:
    """Yield the lines of each remedy in the first tier that has any."""
    units = inputs.grid.generators
    has_minimum, barred = units.pmin > 0, set()
    if inputs.settings.recourse is not None:
        barred.add("recourse")
    if (security := inputs.system.component(Security)) is None or security.price is not None:
        barred.add("security")
    # A hydro plant's pmin also sets its energy target, which the trial would not follow.
    if not has_minimum.any() or (inputs.coupled and has_minimum[units.is_hydro].any()):
        barred.add("grid")
    for tier in _TIERS:
        is_found = False
        for chosen in filter(barred.isdisjoint, tier):
            changes = _changes(inputs, chosen, find_relief)
            if changes is None:
                continue
            changed = _applied(inputs, changes)
            day = changed.solve(options, measures=("RP",))
            if (day.measures["RP"].status == Status.OPTIMAL).all():
                is_found = True
                yield _lines(inputs, changes, day)
        if is_found:
            return


def _changes(inputs: Inputs, levers: tuple[str, ...], find_relief: FindRelief) -> Changes | None:
    """Return the changes to these sections that remove the whole conflict, or None."""
    grid, settings, changes = inputs.grid, inputs.settings, {}
    if "recourse" in levers:
        prices = RecourseSection().prices(grid)
        settings = replace(settings, recourse=prices)
        changes["recourse"] = {key: _short(value) for key, value in vars(prices).items()}
    cheap = [limit for lever in levers for limit in _LEVERS[lever]]
    relief = find_relief(settings, Terms(cheap, practical=True))
    noise = max(NEGLIGIBLE_MW, NEGLIGIBLE_SHARE**2 * relief.total().max())
    if relief.total(set(Limit) - set(cheap)).max() > noise:
        return None
    most = {limit: np.abs(relief.mw[limit]).max(axis=0) for limit in cheap}
    noise = NEGLIGIBLE_SHARE * max((mw.max(initial=0.0) for mw in most.values()), default=0.0)
    need = {limit: np.where(mw > min(noise, 1e-4), mw, 0.0) for limit, mw in most.items()}
    if "overload" in levers:
        changes["overload"] = _overload(inputs, need[Limit.PMAX], need[Limit.RATING])
    if "grid" in levers:
        changes["grid"] = _lower_minimums(grid, need[Limit.PMIN])
    if "security" in levers:
        price = (settings.recourse or RecourseSection().prices(grid)).shedding_cost or 1.0
        changes["security"] = {"price": _short(price)} if need[Limit.SECURITY].any() else {}
    return changes if all(changes.values()) else None


def _overload(inputs: Inputs, generator_mw: Floats, branch_mw: Floats) -> Changes:
    """Return the study's own `overload` section, with more allowed where more is needed."""
    if not generator_mw.any() and not branch_mw.any():
        return {}
    grid, allowed = inputs.grid, inputs.settings.overload
    section = inputs.study.section(OverloadSection)
    given = section.model_dump(mode="json", by_alias=True, exclude_none=True) if section else {}
    kinds = {
        "generators": (generator_mw, grid.generators.pmax, allowed.generator_mw if allowed else 0),
        "lines": (branch_mw, grid.branches.rating_mw, allowed.branch_mw if allowed else 0),
    }
    found: Changes = {}
    for kind, (need, rating, so_far) in kinds.items():
        entries, wanted = list(given.get(kind, ())), so_far + MARGIN * need
        one_by_one, is_rated = need > 0, np.isfinite(rating) & (rating > 0)
        percent = _whole_percent(wanted / np.where(is_rated, rating, np.inf))
        if np.count_nonzero(need) > MOST_ENTRIES:
            for_all = np.sort(percent)[-MOST_ENTRIES - 1]
            entries = [f"{for_all}%"]
            one_by_one = np.where(is_rated, percent > for_all, wanted > 0)
        for at in np.flatnonzero(one_by_one).tolist():
            allowance = f"{percent[at]}%" if is_rated[at] else f"{math.ceil(wanted[at])} MW"
            entries.append({**_selector(grid, kind, at), "allowance": allowance})
        if entries:
            is_for_all = len(entries) == 1 and isinstance(entries[0], str)
            found[kind] = entries[0] if is_for_all else entries
    return found | ({"price": _short(given["price"])} if "price" in given else {})


def _whole_percent(share: Floats) -> Ints:
    return np.maximum(np.ceil(100 * share - 1e-4), 1).astype(np.int64)


def _short(value: float) -> float:
    rounded = float(f"{value:.6g}")
    return int(rounded) if rounded.is_integer() else rounded


def _selector(grid: Grid, kind: str, at: int) -> dict[str, int]:
    if kind == "generators":
        return {"row": int(grid.generators.row[at])}
    branches = grid.branches
    ends = [branches.from_bus[at], branches.to_bus[at]]
    if np.count_nonzero(np.isin(branches.from_bus, ends) & np.isin(branches.to_bus, ends)) > 1:
        return {"row": int(branches.row[at])}
    return dict(zip(("from", "to"), grid.buses.number[ends].tolist(), strict=True))


def _lower_minimums(grid: Grid, need: Floats) -> Changes:
    units = grid.generators
    lowered = np.maximum(np.floor(10 * (units.pmin - MARGIN * need)) / 10, 0.0)
    edits = [{"row": int(units.row[at]), "pmin": _short(lowered[at])} for at in need.nonzero()[0]]
    return {"generators": edits} if edits else {}


def _applied(inputs: Inputs, changes: Changes) -> Inputs:
    grid, settings = inputs.grid, inputs.settings
    if "grid" in changes:
        pmin = grid.generators.pmin.copy()
        for edit in changes["grid"]["generators"]:
            pmin[grid.generators.row == edit["row"]] = edit["pmin"]
        grid = replace(grid, generators=replace(grid.generators, pmin=pmin))
    if "recourse" in changes:
        settings = replace(settings, recourse=RecourseSection(**changes["recourse"]).prices(grid))
    if "overload" in changes:
        section = OverloadSection.model_validate(changes["overload"])
        settings = replace(settings, overload=section.allowances(grid, settings.recourse))
    system = replace(inputs.system, grid=grid, settings=settings)
    if "security" in changes and (security := system.component(Security)) is not None:
        system = system.replacing(security, replace(security, **changes["security"]))
    return replace(inputs, system=system)


def _lines(inputs: Inputs, changes: Changes, day: Day) -> list[str]:
    lines = []
    for name, section in changes.items():
        text = yaml.safe_dump({name: section}, default_flow_style=None, sort_keys=False)
        written = text.splitlines()
        if name == "recourse":
            rp, unit = day.measures["RP"], "MW" if inputs.study.is_plain else "MWh"
            uses = (("sheds", rp.shed_mwh.sum()), ("spills", rp.spill_mwh.sum()))
            effects = [f"{verb} {megawatts(mw, unit)}" for verb, mw in uses if mw > 1e-4]
            written[0] += f"  # {', '.join(effects)}" if effects else ""
        elif name == "security":
            written[0] += "  # in place of price: none; keep its other keys"
        elif name == "grid":
            written[1] += "  # after any edits that are there"
        elif inputs.settings.overload is not None:
            written[0] += "  # in place of the present section"
        lines += written
    return lines
