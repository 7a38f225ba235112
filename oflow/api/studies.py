"""The analyses of a study, each as one function. Only the one that runs is imported."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

from oflow.analyses.solve import work_for
from oflow.api.running import RunOptions, run
from oflow.errors import InputError
from oflow.results.result import Result
from oflow.study.loading import read_study, study_from_mapping, with_overrides
from oflow.study.overrides import Override
from oflow.study.study import Study

if TYPE_CHECKING:
    from oflow.model.commitment.benders import Pass

StudyLike: TypeAlias = Study | Mapping[str, Any] | str | os.PathLike[str]
Log: TypeAlias = Callable[[str], None]


def load_study(path: StudyLike, overrides: Mapping[str, Any] | None = None) -> Study:
    """Validate a study: the one in a file, or a mapping with the keys of such a file.

    `overrides` maps dotted keys to values, as `--set` does. Wherever a study names a file, a
    mapping or an override may hold a pandas object or a network, of which a copy is taken now.
    """
    changes = [Override(key, value, f"override {key}") for key, value in (overrides or {}).items()]
    if isinstance(path, Study):
        return with_overrides(path, changes)
    if isinstance(path, Mapping):
        return study_from_mapping(path, changes)
    if isinstance(path, str | os.PathLike):
        return read_study(path, changes)
    raise InputError(
        f"a study is a file's path or a mapping, and this is of the type {type(path).__name__}",
        'Write it like {"grid": network, "demand": load}.',
    )


def solve(study: StudyLike, **options: Unpack[RunOptions]) -> Result:
    """Solve a study, or raise an OflowError. A file is written only if `output` asks for one."""
    loaded = load_study(study)
    return run(loaded, work_for(loaded), **options)


def compare(
    study: StudyLike,
    *,
    barriers: bool = False,
    methods: str | Sequence[str] | None = None,
    objectives: bool | Mapping[str, Mapping[str, Any]] = False,
    **options: Unpack[RunOptions],
) -> Result:
    """Solve a study, or an MPS, QPS or SMPS file, by SC and PC, and record what each one took.

    `barriers` runs both under each barrier. `methods` adds decompositions: their names, "usual"
    or "all". `objectives` maps labels to keys of the `objective` section, and repeats the
    comparison under each. True stands for generation, losses, both, and both weighted by demand.
    """
    from oflow.analyses.compare import files
    from oflow.analyses.compare.run import comparison
    from oflow.analyses.compare.variants import solver_variants, usual_objectives

    names = methods if methods is None or isinstance(methods, str) else ",".join(methods) or None
    variants, optional = solver_variants(barriers, names)
    is_file = isinstance(study, str | os.PathLike) and files.is_problem_file(study)
    loaded = files.study_of_problem(study) if is_file else load_study(study)  # type: ignore[arg-type]
    if files.is_problem_file(loaded.file):
        if objectives:
            problem = "a problem's file has only its own objective"
            raise InputError(problem, "Compare objectives on a study.", file=loaded.file)
        return run(loaded, files.file_comparison(variants, optional), **options)
    swept = usual_objectives(loaded) if objectives is True else objectives or {}
    sections = {
        label: load_study(loaded, {f"objective.{k}": v for k, v in keys.items()}).objective
        for label, keys in swept.items()
    }
    return run(loaded, comparison(variants, optional, sections), **options)


def backtest(
    study: StudyLike,
    first: date | str,
    last: date | str,
    *,
    models: Sequence[str] = (),
    log: Log | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Plan the days from `first` to `last` again, and price them at the demand that occurred.

    `models` are scenario models to compare on the same days; by default there is the study's own.
    `log` is given lines of progress.
    """
    from oflow.analyses.backtest.run import backtest_work

    start, end = _date(first, "first"), _date(last, "last")
    if end < start:
        raise InputError(f"the last day, {end}, is before the first, {start}", "Exchange them.")
    loaded = load_study(study)
    names = [models] if isinstance(models, str) else models
    under_each = [load_study(loaded, {"scenarios.model": name}) for name in names]
    checked = tuple(filter(None, (each.scenarios.model for each in under_each)))
    work = backtest_work(start, end, checked, log or (lambda text: None))
    return run(under_each[0] if under_each else loaded, work, **options)


def contingency(study: StudyLike, **options: Unpack[RunOptions]) -> Result:
    """Take out each branch and generator in turn, redispatch, and rank the outages."""
    from oflow.analyses.contingency.run import CONTINGENCY

    return run(load_study(study), CONTINGENCY, **options)


def commit(study: StudyLike, *, log: Log | None = None, **options: Unpack[RunOptions]) -> Result:
    """Choose which thermal units run in each hour, with a proven bound on the cost.

    `log` is given a line with the bounds after each pass of the search.
    """
    from oflow.analyses.commitment.run import COMMIT

    listener = log and partial(_log_pass, log)
    work = replace(COMMIT, solve=partial(COMMIT.solve, listener=listener))  # type: ignore[call-arg]
    return run(load_study(study), work, **options)


def water(study: StudyLike, *, log: Log | None = None, **options: Unpack[RunOptions]) -> Result:
    """Plan reservoirs over months or years under uncertain inflows, and value their water.

    `log` is given lines of progress.
    """
    from oflow.analyses.water.run import water_work

    return run(load_study(study), water_work(log) if log else water_work(), **options)


def _log_pass(log: Log, search: str, number: int, latest: "Pass") -> None:
    log(f"{search} {number}: upper bound {latest.upper:,.2f}, lower bound {latest.lower:,.2f}")


def _date(value: date | str, name: str) -> date:
    try:
        return date.fromisoformat(str(value.date() if isinstance(value, datetime) else value))
    except ValueError:
        remedy = 'Write it like "2020-10-01".'
        raise InputError(f"{value!r} is not a date", remedy, place=name) from None
