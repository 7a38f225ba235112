"""From `water.inflows` to a model of every stage's inflows."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.wording import count, some
from oflow.io.header import name_key
from oflow.results.views import spans
from oflow.scenarios.inflows import models
from oflow.scenarios.inflows.history import InflowHistory, read_history
from oflow.scenarios.inflows.models import InflowModel, Outcomes
from oflow.scenarios.inflows.periodic import Periodic, fit_periodic, usable_years
from oflow.study.sections.water import Inflows, StoredWater, WaterSection
from oflow.study.water.entries import Entries, table_at
from oflow.study.water.system import UNITS, position

KEY = ("water", "inflows")
PROBABILITY_ROUNDING = 1e-6
YEARS_A_COEFFICIENT = 4  # that PAR needs, so that its residuals are not fitted away
T = TypeVar("T")


@frozen
class LoadedInflows:
    model: InflowModel
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    replay: tuple[Ints, Floats] | None = None  # past years, and their (year, stage, reservoir)
    periodic: Periodic | None = None


def load_inflows(
    section: WaterSection, stored: Entries[StoredWater], folder: Path
) -> LoadedInflows:
    given, first = section.inflows, _first_inflows(stored)
    if given.model != "par" and not given.persistence:
        for at in (at for at, each in enumerate(stored) if each.past_inflows is not None):
            remedy = "Remove them, or set water.inflows.model to par."
            raise stored.fault(at, "past_inflows", "this inflow model has no memory", remedy)
    if given.history is None:
        return _from_outcomes(section, stored, first)
    names = [each.name for each in stored]
    files: Path | dict[str, Path]
    if isinstance(given.history, str):
        files = table_at(folder, given.history)
    else:
        by_reservoir = _by_reservoir(given.history, names, (*KEY, "history"))
        files = {
            name: table_at(folder, file) for name, file in zip(names, by_reservoir, strict=True)
        }
    record = read_history(files, names, "" if section.units == "plain" else UNITS[section.units][1])
    years = _chosen_years(given, record)
    history, start, stages = record.only(years), section.first_month, section.stages
    notes = [f"Inflows come from {count(len(years), 'year')}: {spans(years.tolist())}."]
    warnings, periodic = [], None
    if given.years is None and len(edges := np.setdiff1d(record.years, record.whole_years)):
        notes.append(f"The record holds only part of {spans(edges.tolist())}, which is not used.")
    past_years, paths = history.sequences(start, stages)
    if given.model == "tree":
        model, note = _tree(given, paths, stages, first is not None)
    elif given.model == "par":
        periodic = _fitted(given, history)
        remembered = given.order - (first is not None)
        past, assumed = _past_inflows(section, stored, record, periodic, remembered)
        model, warnings = periodic.model(start, stages, past, given.draws, section.seed), assumed
        note = (
            f"They follow PAR({given.order}), with {len(model.stages[-1].base)} outcomes a month."
        )
    else:
        model = models.historical(history, start, stages)
        note = (
            "Each month draws any of those years, whatever came before, so droughts do not persist."
        )
    if first is not None:
        model = model.with_first(first)
        paths[:, 0] = first
    replay = (past_years, paths) if len(paths) and given.model != "tree" else None
    return LoadedInflows(model, (*notes, note), tuple(warnings), replay, periodic)


def _first_inflows(stored: Entries[StoredWater]) -> Floats | None:
    first = stored.numbers("first_inflow")
    if np.isnan(first).all():
        return None
    for at in np.flatnonzero(np.isnan(first)).tolist():
        problem = f"{stored.items[at].name} has no first_inflow, and others have one"
        raise stored.fault(at, "first_inflow", problem, "Give it for all reservoirs, or for none.")
    return first


def _by_reservoir(given: Mapping[str, T], names: Sequence[str], key: tuple) -> list[T]:
    found: dict[int, T] = {}
    for name, value in given.items():
        at = position(name, names, "reservoir", partial(InputError, key=(*key, name)))
        if at in found:
            raise InputError(f"{names[at]} is named twice", "Keep one.", key=(*key, name))
        found[at] = value
    if missing := [name for at, name in enumerate(names) if at not in found]:
        remedy = "Give every reservoir one, of zero if it has no natural inflow."
        raise InputError(f"there is no inflow for {some(missing)}", remedy, key=key)
    return [found[at] for at in range(len(names))]


def _chosen_years(given: Inflows, record: InflowHistory) -> Ints:
    years = record.whole_years
    if given.years is not None:
        if given.years[0] < record.years[0] or given.years[1] > record.years[-1]:
            problem = f"the history runs from {record.years[0]} to {record.years[-1]}"
            raise InputError(problem, "Choose years within it.", key=(*KEY, "years"))
        years = np.arange(given.years[0], given.years[1] + 1)
    if len(outside := np.setdiff1d(given.skip_years, record.years)):
        problem = f"the history has no year {outside[0]} to skip"
        raise InputError(problem, "Correct it.", key=(*KEY, "skip_years"))
    if not len(years := np.setdiff1d(years, given.skip_years).astype(np.int64)):
        remedy = "Give at least one year from January to December."
        raise InputError("no whole year of inflows is left", remedy, key=(*KEY, "history"))
    return years


def _tree(
    given: Inflows, paths: Floats, stages: int, is_first_known: bool
) -> tuple[InflowModel, str]:
    branches = [*[1] * is_first_known, *given.branches]
    if len(branches) > stages:
        problem = f"there are branches for {len(given.branches)} months, and fewer are uncertain"
        raise InputError(problem, "Shorten the list.", key=(*KEY, "branches"))
    if not len(paths):
        problem = f"the history has no {stages} months in a row to make a tree from"
        raise InputError(problem, "Plan fewer months, or use another model.", key=(*KEY, "model"))
    if is_first_known:
        paths = np.concatenate([0 * paths[:, :1], paths[:, 1:]], axis=1)
    model, moved = models.tree_of_years(paths, [*branches, *[1] * (stages - len(branches))])
    return model, (
        f"They are bundled into a tree of {len(model.stages[-1].base)} scenarios, which moves them "
        f"by {moved:.3g} standard deviations in all. A scenario foresees what follows its last "
        "branch."
    )


def _fitted(given: Inflows, history: InflowHistory) -> Periodic:
    usable, needed = usable_years(history, given.order), YEARS_A_COEFFICIENT * (given.order + 1)
    if usable < needed:
        raise InputError(
            f"PAR({given.order}) needs {needed} years that follow a known one, and has {usable}",
            "Give a longer history, a lower order, or the model historical.",
            key=(*KEY, "order"),
        )
    if given.draws is not None and given.draws > usable:
        problem = f"the history gives only {usable} residuals to draw from"
        raise InputError(problem, "Give fewer, or remove draws to use all.", key=(*KEY, "draws"))
    periodic = fit_periodic(history, given.order)
    for site in np.flatnonzero(periodic.yearly_growth >= 1):
        raise InputError(
            f"the PAR({given.order}) of {history.sites[site]} is not stable: a wet or dry spell "
            "would never fade",
            "Remove any trend from its history, or lower the order.",
            key=(*KEY, "order"),
        )
    return periodic


def _past_inflows(
    section: WaterSection,
    stored: Entries[StoredWater],
    record: InflowHistory,
    periodic: Periodic,
    remembered: int,
) -> tuple[Floats, list[str]]:
    """Return the inflows before the start: those given, else the record's, else the means."""
    before = section.first_month - 1 - np.arange(section.inflows.order)
    past = record.at(before)
    for at, each in enumerate(stored):
        if each.past_inflows is not None:
            if len(each.past_inflows) < remembered:
                problem = f"the model remembers {count(remembered, 'month')} before the first"
                raise stored.fault(at, "past_inflows", problem, "Give an inflow for each.")
            past[:remembered, at] = each.past_inflows[:remembered]
    unknown = np.array(record.sites)[np.isnan(past[:remembered]).any(axis=0)]
    warning = (
        f"The inflows of {some(unknown)} just before the first month are not known, so they are "
        "taken at their means. Extend the history, or give past_inflows."
    )
    return np.where(np.isnan(past), periodic.mean[before % 12], past), [warning] * bool(
        len(unknown)
    )


def _law(chances: Sequence[float], what: str, key: tuple) -> Floats:
    total = math.fsum(chances)
    if abs(total - 1) > PROBABILITY_ROUNDING * len(chances):
        problem = f"the probabilities of {what} sum to {total:.10g}"
        raise InputError(problem, "Make them sum to 1.", key=key)
    return np.array(chances) / total


def _from_outcomes(
    section: WaterSection, stored: Entries[StoredWater], first: Floats | None
) -> LoadedInflows:
    given, key, names = section.inflows, (*KEY, "outcomes"), [each.name for each in stored]
    outcomes, rows = given.outcomes, []
    labels = [each.name or str(at + 1) for at, each in enumerate(outcomes)]
    for at, each in enumerate(outcomes):
        by_name = each.inflow if isinstance(each.inflow, dict) else {names[0]: each.inflow}
        rows.append(_by_reservoir(by_name, names, (*key, at, "inflow")))
        if name_key(labels[at]) in map(name_key, labels[:at]):
            raise InputError(f"two outcomes are named {labels[at]}", "Rename one.", key=(*key, at))
        for part in ("probability", "then"):
            if (getattr(each, part) is None) != (getattr(outcomes[0], part) is None):
                problem = f"only some outcomes have the key {part}"
                raise InputError(problem, "Give it to all, or to none.", key=(*key, at))
    inflow, regime = np.array(rows), 0
    chances = [1 / len(rows) if each.probability is None else each.probability for each in outcomes]
    chance = _law(chances, "the outcomes", key)
    if given.first is not None:
        if first is not None:
            problem = "the first month has both an outcome and the reservoirs' first_inflow"
            raise InputError(problem, "Keep one of them.", key=(*KEY, "first"))
        regime = position(given.first, labels, "outcome", partial(InputError, key=(*KEY, "first")))
        first = inflow[regime]
    if outcomes[0].then is not None:
        model = _markov(section, inflow, chance, labels, first is not None)
        note = f"Inflows follow a Markov chain of {count(len(rows), 'state')}."
    else:
        model, regime = _drawn_afresh(section, stored, inflow, chance, first is not None), 0
        note = f"Each month draws one of {count(len(rows), 'outcome')}."
    return LoadedInflows(model if first is None else model.with_first(first, regime), (note,))


def _markov(
    section: WaterSection, inflow: Floats, chance: Floats, labels: list[str], is_first_known: bool
) -> InflowModel:
    given, rows = section.inflows, []
    if given.persistence or (is_first_known and given.first is None):
        problem = "a Markov chain knows only its state, so it takes no persistence or first_inflow"
        raise InputError(problem, "Name the first month's outcome under first.", key=KEY)
    for at, each in enumerate(given.outcomes):
        key = (*KEY, "outcomes", at, "then")
        if len(then := each.then or ()) != len(labels):
            problem = f"there are {len(then)} probabilities for {count(len(labels), 'outcome')}"
            raise InputError(problem, "Give one for each, in their order.", key=key)
        rows.append(_law(then, f"what follows {labels[at]}", key))
    return models.markov(inflow, chance, np.array(rows), section.stages)


def _drawn_afresh(
    section: WaterSection,
    stored: Entries[StoredWater],
    inflow: Floats,
    chance: Floats,
    is_first_known: bool,
) -> InflowModel:
    weight, possible = section.inflows.persistence, chance > 0
    lags = np.full((int(weight > 0), inflow.shape[1]), weight)
    stage = Outcomes.independent((1 - weight) * inflow[possible], chance[possible], lags)
    past = np.zeros_like(lags)
    for at, each in enumerate(stored if weight and not is_first_known else ()):
        if not each.past_inflows:
            problem = f"persistence needs the inflow of {each.name} that the first month follows"
            raise stored.fault(at, "past_inflows", problem, "Give past_inflows, or first_inflow.")
        past[0, at] = each.past_inflows[0]
    return InflowModel((stage,) * section.stages, past)
