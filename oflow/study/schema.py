"""The sections of a study. Each is imported and validated only if a study has it."""

from typing import Any

from oflow.frozen import frozen
from oflow.lazy import load


@frozen
class Entry:
    """Where a section's class is, and what builds the components that it asks for."""

    model: str | type  # "module:Class" under oflow.study.sections, or else the class itself
    short_key: str | None = None  # `section: value` stands for `section: {short_key: value}`
    builder: str = ""  # "module:function" of (study, system, scenarios) -> Built

    def load(self) -> Any:
        name = self.model
        return load(f"oflow.study.sections.{name}") if isinstance(name, str) else name


_COUPLING = "oflow.study.coupling.build:build"

SECTIONS = {
    "grid": Entry("grid:GridSection", "case"),
    "demand": Entry("demand:DemandSection", "history"),
    "renewables": Entry("renewables:RenewablesSection"),
    "scenarios": Entry("scenarios:ScenarioSection", "count"),
    "forecast": Entry("forecast:ForecastSection", "table"),
    "objective": Entry("objective:ObjectiveSection"),
    "recourse": Entry("recourse:RecourseSection"),
    "committed": Entry("commit:CommittedSection", "file"),
    "overload": Entry("overload:OverloadSection"),
    "reserves": Entry("reserves:ReservesSection", "units", _COUPLING),
    "storage": Entry("storage:StorageSection", "units", "oflow.study.storage:build"),
    "security": Entry("security:SecuritySection", "branches", "oflow.study.security:build"),
    "reservoirs": Entry("reservoirs:ReservoirSection", "plants", _COUPLING),
    "horizon": Entry("horizon:HorizonSection", builder=_COUPLING),
    "risk": Entry("risk:RiskSection", "cvar"),
    "contingency": Entry("contingency:ContingencySection", "hours"),
    "commit": Entry("commit:CommitSection"),
    "water": Entry("water:WaterSection"),
    "solver": Entry("solver:SolverSection", "method"),
}
TEXT_KEYS = {
    "name": "Names the result. By default, the stem of the study's file.",
    "currency": "Names the money that the costs are in, such as EUR. Nothing is converted.",
    "output": "The result file, relative to the study. It may hold {name} and {day}.",
}
OFF = ("none", "no", "off")


def is_off(value: Any) -> bool:
    return value is False or (isinstance(value, str) and value.lower() in OFF)


def json_schema() -> dict[str, Any]:
    """Return a JSON Schema of the study file, for editors."""
    from pydantic.json_schema import models_json_schema

    models = {name: entry.load() for name, entry in SECTIONS.items()}
    references, schema = models_json_schema([(model, "validation") for model in models.values()])
    properties: dict[str, Any] = {
        name: {"type": "string", "description": text} for name, text in TEXT_KEYS.items()
    }
    for name, model in models.items():
        forms = [references[model, "validation"], {"enum": [*OFF, False, None]}]
        if short_key := SECTIONS[name].short_key:
            forms.append(schema["$defs"][model.__name__]["properties"][short_key])
        properties[name] = {"anyOf": forms}
    whole = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "oflow study",
        "type": "object",
        "properties": properties,
        "additionalProperties": False,
        **schema,
    }
    _admit_spellings(whole)
    return whole


def _admit_spellings(node: Any) -> None:
    """Pydantic describes values once read; an editor sees `30%`, `yes`, and 5 for [5]."""
    if isinstance(node, dict) and node.get("type") == "number":
        node.update(type=["number", "string"], pattern=r"^[-+0-9.eE]+ ?%?$")
    elif isinstance(node, dict) and node.get("type") == "boolean":
        node.update(type=["boolean", "string"], pattern="^(yes|no|on|off)$")
    elif isinstance(node, dict) and node.get("type") == "array":
        _admit_spellings(list(node.values()))
        single = node.get("items") or node.get("prefixItems", [{}])[0]
        node["anyOf"] = [{"type": node.pop("type")}, single]
    elif isinstance(node, dict | list):
        for each in node.values() if isinstance(node, dict) else node:
            _admit_spellings(each)
