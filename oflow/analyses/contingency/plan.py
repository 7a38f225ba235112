"""The outages and hours of a contingency run, and the terms of its redispatch."""

from dataclasses import replace

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.model.components.security.component import Security
from oflow.model.points import OperatingPoints
from oflow.study.inputs import Inputs, prepare_dispatch, unrefined
from oflow.study.reader import Reader
from oflow.study.sections.contingency import ContingencySection
from oflow.study.sections.horizon import HorizonSection
from oflow.study.sections.overload import EMERGENCY, OverloadSection, has_emergency_rating
from oflow.study.sections.recourse import RecourseSection
from oflow.study.study import Study

GENERATOR_ALLOWANCE = "10%"
LINE_ALLOWANCE = "30%"
# Each hour is redispatched by itself, with its load known, so these have no part in it.
_SET_ASIDE = ("horizon", "reservoirs", "reserves", "storage", "risk")


@frozen
class ContingencyPlan:
    inputs: Inputs
    points: OperatingPoints  # one for each hour that is checked
    elements: Ints  # the generators count first, then the branches
    remaining: Floats  # by outage: the share of its rating that the element keeps; 0 if it is out
    assumed: str  # where the run departs from the study, for the reader of its result

    @property
    def study(self) -> Study:
        return self.inputs.study

    @property
    def hour_numbers(self) -> Ints:
        """The hours that are checked, counted from 1."""
        return self.inputs.scenarios.periods.hour[self.points.period] + 1

    @property
    def notes(self) -> tuple[str, ...]:
        return self.inputs.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.inputs.warnings


def plan(study: Study, reader: Reader) -> ContingencyPlan:
    section = study.section(ContingencySection) or ContingencySection()
    notes = []
    study, unused = _without_what_is_decided_ahead(study, reader)
    if unused:
        notes.append(f"Each hour is redispatched by itself, without {' or '.join(unused)}.")
    if "recourse" in study.switched_off:
        notes.append("Outages are ranked by the load that they shed, so shedding is allowed.")
    switched_off = tuple(name for name in study.switched_off if name != "recourse")
    study = replace(study, switched_off=switched_off)
    study = study.with_sections(recourse=study.recourse or RecourseSection(), contingency=section)
    if "overload" not in (*study.sections, *study.switched_off):
        has_own = has_emergency_rating(reader.grid(study)).any()
        lines = EMERGENCY if has_own else LINE_ALLOWANCE
        overload = OverloadSection(generators=(GENERATOR_ALLOWANCE,), lines=(lines,))
        study = study.with_sections(overload=overload)
        notes.append(
            "The study gives no allowances, so these are taken: "
            f"overload: {{generators: {GENERATOR_ALLOWANCE}, lines: {lines}}}."
        )
    inputs = prepare_dispatch(study, reader, "contingency")
    if section.load == "highest":  # the mean is the same at every count
        findings = inputs.findings.adding(warnings=unrefined(inputs, "contingency"))
        inputs = replace(inputs, findings=findings)
    points = section.points(inputs.system, inputs.scenarios)
    if len(points.series.plants):
        which = "the mean" if section.load == "mean" else "the one with the highest net load"
        notes.append(f"Of each hour's scenarios of load and renewables, {which} is taken.")
    if (inputs.scenarios.periods.hours < 1).any():
        notes.append("Each hour is checked in its period of most load, and costs are per hour.")
    if inputs.system.component(Security) is not None:
        notes.append(
            "Outages meet the study's secure dispatch. A redispatch need not be secure, so its "
            "cost is compared with that of the intact grid without security."
        )
    return ContingencyPlan(inputs, points, *section.outages(inputs.grid), " ".join(notes))


def _without_what_is_decided_ahead(study: Study, reader: Reader) -> tuple[Study, list[str]]:
    """Return the study without the sections of `_SET_ASIDE`, and those that it would have used."""
    used, horizon = set(study.sections), study.section(HorizonSection)
    sections = {name: each for name, each in study.sections.items() if name not in _SET_ASIDE}
    if horizon is not None and (horizon.step or horizon.days):  # its periods stay
        periods = {"coupled": False, "step": horizon.step, "days": horizon.days}
        sections["horizon"] = HorizonSection.model_validate(periods)
        used -= set() if horizon.coupled else {"horizon"}
    switched_off = study.switched_off
    if reader.grid(study).storage and "storage" not in switched_off:  # the case has its own
        used, switched_off = used | {"storage"}, (*switched_off, "storage")
    unused = [name for name in _SET_ASIDE if name in used]
    if "horizon" in sections:
        unused = ["the coupling of horizon" if name == "horizon" else name for name in unused]
    return replace(study, sections=sections, switched_off=switched_off), unused
