"""The outages and hours of a contingency run, and the terms of its redispatch."""

from dataclasses import dataclass, replace

from oflow.arrays import Ints
from oflow.model.points import OperatingPoints
from oflow.study.inputs import Inputs, prepare_dispatch, unrefined
from oflow.study.reader import Reader
from oflow.study.sections.contingency import ContingencySection
from oflow.study.sections.overload import EMERGENCY, OverloadSection, has_emergency_rating
from oflow.study.sections.recourse import RecourseSection
from oflow.study.study import Study

GENERATOR_ALLOWANCE = "10%"
LINE_ALLOWANCE = "30%"
# Each hour is redispatched by itself, with its load known, so these have no part in it.
_SET_ASIDE = ("horizon", "reservoirs", "risk")


@dataclass(frozen=True)
class ContingencyPlan:
    inputs: Inputs
    points: OperatingPoints  # one for each hour that is checked
    elements: Ints  # the generators count first, then the branches
    assumed: str  # where the run departs from the study, for the reader of its result

    @property
    def study(self) -> Study:
        return self.inputs.study

    @property
    def notes(self) -> tuple[str, ...]:
        return self.inputs.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.inputs.warnings


def plan(study: Study, reader: Reader) -> ContingencyPlan:
    section = study.section(ContingencySection) or ContingencySection()
    notes = []
    if unused := [name for name in _SET_ASIDE if name in study.sections]:
        notes.append(f"Each hour is redispatched by itself, without {' or '.join(unused)}.")
    if "recourse" in study.switched_off:
        notes.append("Outages are ranked by the load that they shed, so shedding is allowed.")
    study = replace(
        study,
        sections={name: each for name, each in study.sections.items() if name not in unused},
        switched_off=tuple(name for name in study.switched_off if name != "recourse"),
    )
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
    return ContingencyPlan(inputs, points, section.elements(inputs.grid), " ".join(notes))
