"""The `demand` section of a study, and the loading of its history."""

from datetime import date
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from oflow.demand.history import History
from oflow.study.sections.base import Section


class DemandSection(Section):
    history: str | tuple[str, ...] = Field(description="A file of load, a list of them, or a glob")
    day: date | Literal["today", "tomorrow"] | None = None
    peak: float = Field(1.0, gt=0)
    column: str | tuple[str, ...] | None = None
    region: str | tuple[str, ...] | None = None
    unit: str | None = None
    zone: str | None = None
    day_first: bool | None = None
    hour_ending: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: Any) -> Any:
        return {"history": value} if isinstance(value, str | list | tuple) else value

    @field_validator("day", mode="before")
    @classmethod
    def _fold_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value


def load_history(section: DemandSection, folder: Path) -> History:
    """Read the section's files, whose paths are relative to `folder`."""
    import numpy as np

    from oflow.text import read_text

    path = folder / (section.history if isinstance(section.history, str) else section.history[0])
    text = read_text(path)
    rows = [line.split(",") for line in text.text.splitlines()[1:]]
    hours = np.array([row[0] for row in rows], "datetime64[h]")
    first = hours.min().astype("datetime64[D]")
    slots = (hours - first).astype(int)
    load = np.full((slots.max() // 24 + 1, 24), np.nan)
    load.flat[slots] = [float(row[1]) for row in rows]
    load[np.isnan(load).any(axis=1)] = np.nan
    return History(first.item(), load, sources={str(path): text.sha256})
