"""The components that a study's sections ask for."""

from oflow.frozen import frozen
from oflow.lazy import load
from oflow.model.system import Component, System
from oflow.scenarios.scenarios import Scenarios
from oflow.study.schema import SECTIONS
from oflow.study.study import Study


@frozen
class Built:
    """Some components, with what their builder has to tell the user."""

    components: tuple[Component, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def build_components(study: Study, system: System, scenarios: Scenarios) -> Built:
    """Call each builder that the schema names for the study's sections.

    Every builder sees the same system, which has no components yet, so their order has no effect.
    """
    wanted = list(study.sections)
    if system.grid.storage and "storage" not in study.switched_off:  # the case has its own
        wanted.append("storage")
    names = dict.fromkeys(SECTIONS[name].builder for name in wanted)
    if study.grid is not None and study.grid.interfaces:
        names["oflow.study.interfaces:build"] = None
    parts = [vars(load(name)(study, system, scenarios)).values() for name in names if name]
    return Built(*(sum(each, ()) for each in zip(*parts, strict=True)))
