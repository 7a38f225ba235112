"""The `demand` section of a study, and the loading of its history."""

import os
import re
from datetime import date
from pathlib import Path
from typing import Any, Literal, get_args

from pydantic import Field, field_validator, model_validator

from oflow.errors import InputError
from oflow.io.text import find_files
from oflow.series.history import History
from oflow.study.sections.base import Section

Names = str | tuple[str, ...]
Unit = Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"]


class DemandSection(Section):
    history: Names = Field(description="A file of load, a list of them, or a glob")
    day: date | Literal["today", "tomorrow"] | None = Field(
        None, description="The day to plan; by default the one after the history's last"
    )
    peak: float = Field(1.0, gt=0, description="The eve's peak, as a share of the case's load")
    column: Names | None = Field(None, description="The column of load, or several to sum")
    region: Names | None = Field(None, description="The region to use, or several to sum")
    unit: Unit | None = Field(None, description="The unit of the load in the files")
    zone: str | None = Field(None, description="The grid's time zone, such as America/Sao_Paulo")
    clock: str | None = Field(None, description="The zone of the files' times, if not the grid's")
    day_first: bool | None = Field(None, description="Whether 01/02/2020 is the 1st of February")
    hour_ending: bool | None = Field(None, description="Whether a time ends its interval")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark in the files")

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: Any) -> Any:
        return {"history": value} if isinstance(value, str | list | tuple) else value

    @field_validator("day", mode="before")
    @classmethod
    def _fold_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("history", "column", "region", mode="before")
    @classmethod
    def _as_names(cls, value: Any) -> Any:
        """YAML reads a column called 1 as a number, and Norway's NO as false."""

        def name(entry: Any) -> Any:
            if isinstance(entry, bool):
                raise ValueError("YAML reads this name as true or false; put it in quotes")
            if isinstance(entry, str) and not entry.strip():
                raise ValueError("a name cannot be empty")
            return str(entry) if isinstance(entry, int | date | os.PathLike) else entry

        if isinstance(value, list | tuple):
            if not value:
                raise ValueError("the list is empty")
            return tuple(map(name, value))
        return name(value)

    @field_validator("unit", mode="before")
    @classmethod
    def _spell_unit(cls, value: Any) -> Any:
        units = {unit.lower(): unit for unit in get_args(Unit)} | {"mwmed": "MW", "mwh/h": "MW"}
        return units.get(value.strip().lower(), value) if isinstance(value, str) else value

    @field_validator("zone", "clock")
    @classmethod
    def _spell_zone(cls, value: str | None) -> str | None:
        return value if value is None else _zone_name(value)


def load_history(section: DemandSection, folder: Path) -> History:
    """Read the section's files, whose paths are relative to `folder`."""
    from oflow.series.reading.hints import Hints
    from oflow.series.reading.read import read_history

    paths = [path for entry in _listed(section.history) for path in _files(entry, folder)]
    hints = Hints(
        column=_listed(section.column),
        region=_listed(section.region),
        unit=section.unit,
        zone=section.zone,
        clock=section.clock,
        day_first=section.day_first,
        hour_ending=section.hour_ending,
        decimal=section.decimal,
    )
    return read_history(list(dict.fromkeys(paths)), hints)


def _listed(value: str | tuple[str, ...] | None) -> tuple[str, ...]:
    return (value,) if isinstance(value, str) else value or ()


def _files(entry: str, folder: Path) -> list[str]:
    """A file by its own name, even one such as "Load [MW].csv"; failing that, a glob's files."""
    entry = os.path.expanduser(entry) if entry.startswith("~") and "\0" not in entry else entry
    if os.sep == "/" and not os.path.lexists(folder / entry):  # a study written on Windows
        entry = entry.replace("\\", "/")
    if os.path.lexists(folder / entry) or "\0" in entry or not set("*?[") & set(entry):
        return [str(folder / entry)]
    # Excel keeps a lock file, ~$NAME, beside a workbook that is open.
    found = [name for name in find_files(entry, folder) if not Path(name).name.startswith("~$")]
    if not found:
        raise InputError(
            f"no file matches {folder / entry}",
            "Check the pattern. A path in a study is relative to the study file.",
            key=("demand", "history"),
        )
    return found


def _zone_name(text: str) -> str:
    """The IANA name for a zone written in any case, or as UTC-3."""
    from difflib import get_close_matches
    from zoneinfo import ZoneInfo, available_timezones

    if fixed := re.fullmatch(r"(?i)(?:utc|gmt)? ?([-+]\d\d?)(?::?00)?", text.strip()):
        text = f"Etc/GMT{-int(fixed[1]):+}"
    try:
        return ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        names = {name.lower(): name for name in sorted(available_timezones())}
    wanted = text.strip().lower().replace(" ", "_")
    if wanted in names:
        return names[wanted]
    names |= {name.rpartition("/")[2]: full for name, full in names.items()}
    near = get_close_matches(wanted, names, n=1, cutoff=0.8)
    example = f"did you mean {names[near[0]]}?" if near else "write a name such as Europe/Berlin"
    raise ValueError(f"this time zone is not known; {example}")
