"""The `demand` section of a study, and the keys that it shares with `renewables`."""

import os
import re
from datetime import date, time
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, Field, field_validator, model_validator

from oflow.errors import InputError
from oflow.grid.select import Key
from oflow.io.text import find_files
from oflow.series.history import History
from oflow.series.reading.hints import Hints
from oflow.study.sections.base import Section
from oflow.study.sections.values import Names, Number, listed_names

Unit = Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"]
Positive = Annotated[Number, Field(gt=0)]
BY_NAME = "by_name"


def _zone_name(text: str) -> str:
    """Return the IANA name for a zone written in any case, or as UTC-3."""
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


Zone = Annotated[str, AfterValidator(_zone_name)]


class ForecastColumn(Section):
    """A forecast may be a column of a file that holds other series too."""

    column: Names = Field(description="The column of the forecast, or a list of columns to sum.")
    file: Names | None = Field(
        None, description="The file that has the column. By default it is the history's own."
    )


class SeriesFiles(Section):
    """The files of some series, and how to read them."""

    history: Names | None = Field(
        None,
        description="The files of what occurred: a path, a pattern such as `load/*.csv` (`**` "
        "includes subfolders), or a list of them.",
    )
    forecast: Names | ForecastColumn | None = Field(
        None,
        description="The files of what was expected a day ahead, or `{column: NAME}` for a "
        "column of the history's file.",
    )
    column: Names | None = Field(
        None,
        description="The column to read, or a list of columns. Some of the words of its name "
        "are enough; without a header, give its number. By default it is found by name.",
    )
    region: Names | None = Field(
        None,
        description="The region to read, or a list of regions. A region is a label in the rows, "
        "or the name of a column, a sheet or a file. By default all are read.",
    )
    clock: Zone | None = Field(
        None,
        description="The time zone in which the files write times that have no offset, such as "
        "`UTC`. By default it is what the files say, or else `demand.zone`.",
    )
    day_first: bool | None = Field(
        None,
        description="`true` if 01/02/2020 is 1 February. By default it is found from the dates.",
    )
    hour_ending: bool | None = Field(
        None,
        description="`true` if a time marks the end of its interval. By default it is found "
        "from the header and the times.",
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark in the files. By default it is found from the numbers."
    )

    @model_validator(mode="after")
    def _column_has_a_file(self) -> Self:
        if isinstance(self.forecast, ForecastColumn) and not (self.forecast.file or self.history):
            raise ValueError(
                "the forecast is a column of the history's file, and there is no history: "
                "write `forecast: {file: ..., column: ...}`"
            )
        return self

    @property
    def has_files(self) -> bool:
        return self.history is not None or self.forecast is not None

    def hints(self, **others: Any) -> Hints:
        """Return these keys as the readers take them, with any others of theirs."""
        return Hints(
            column=listed_names(self.column),
            region=listed_names(self.region),
            clock=self.clock,
            day_first=self.day_first,
            hour_ending=self.hour_ending,
            decimal=self.decimal,
            **others,
        )


class DemandSection(SeriesFiles):
    """This section names the files of load and the day to plan.

    At most one of `peak`, `scale` and `reference_mw` sets the level of the load on the grid.
    """

    day: date | Literal["today", "tomorrow"] | None = Field(
        None,
        description="The day to plan: a date, `today` or `tomorrow`. By default it is the day "
        "after the history's last complete day, or the forecasts' last day if there is no "
        "history.",
    )
    peak: float | None = Field(
        None,
        gt=0,
        description="Rescales each day so that the day before peaks at this share of the case's "
        "load. It is 1 unless `scale` or `reference_mw` is given.",
    )
    scale: Positive | None = Field(
        None, description="The grid's MW for each MW in the files. 1 takes the files as they are."
    )
    reference_mw: Positive | Literal["max"] | None = Field(
        None,
        description="The MW in the files that correspond to the case's load. `max` takes the "
        "history's highest hour.",
    )
    areas: Literal["by_name"] | dict[str, Names] | None = Field(
        None,
        description="Gives each area of the case its own load. It is `by_name`, or a map from "
        "each region of the files to an area or a list of areas. It needs `scale` or "
        "`reference_mw`.",
    )
    leave_out: Names | None = Field(
        None, description="With `areas`, the regions of the files that are not used."
    )
    fixed_areas: Names | None = Field(
        None,
        description="With `areas`, the areas that keep the load of the case. `reference_mw` "
        "does not count them.",
    )
    known_until: str | None = Field(
        None,
        description='The time on the day before at which the plan is made, such as `"18:00"`. '
        "Only the whole hours before it are read from any history, and no later issue of a "
        "forecast.",
    )
    unit: Unit | None = Field(
        None,
        description="The unit of the load: a power, or the energy in each interval. By default "
        "it is what the files say, or else MW.",
    )
    zone: Zone | None = Field(
        None,
        description="The time zone of the grid's days: an IANA name such as "
        "`America/Sao_Paulo`, or a whole offset such as `UTC-3`. By default days follow the "
        "files' own clock.",
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: Any) -> Any:
        return {"history": value} if isinstance(value, str | list | tuple) else value

    @field_validator("day", "reference_mw", mode="before")
    @classmethod
    def _fold_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("areas", mode="before")
    @classmethod
    def _read_areas(cls, value: Any) -> Any:
        if isinstance(value, dict) and not value:
            raise ValueError("the map is empty: write by_name, or a map such as {North: 1}")
        if isinstance(value, dict):
            return {str(region): areas for region, areas in value.items()}
        return re.sub(r"[ -]", "_", value.strip().lower()) if isinstance(value, str) else value

    @field_validator("known_until")
    @classmethod
    def _read_time(cls, value: str | None) -> str | None:
        if value is None:
            return None
        found = re.fullmatch(r"(\d\d?)(?::([0-5]\d)(?::00)?)?", value.strip())
        if not found or (written := f"{int(found[1]):02}:{found[2] or '00'}") > "24:00":
            raise ValueError('expected a time of day from "00:00" to "24:00", such as "18:00"')
        return written

    @field_validator("unit", mode="before")
    @classmethod
    def _spell_unit(cls, value: Any) -> Any:
        units = {unit.lower(): unit for unit in get_args(Unit)} | {"mwmed": "MW", "mwh/h": "MW"}
        return units.get(value.strip().lower(), value) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _settle(self) -> Self:
        given = [key for key, value in vars(self).items() if value is not None]
        if not self.has_files and (not given or set(given) - {"day", "zone", "known_until"}):
            raise ValueError("the key history is missing: name a history, a forecast or both")
        scales = [key for key in ("peak", "scale", "reference_mw") if key in given]
        if len(scales) > 1:
            raise ValueError(f"{' and '.join(scales)} each set the level of the load: keep one")
        if self.areas is not None and not self.has_fixed_scale:
            raise ValueError(
                "areas needs scale or reference_mw, and takes no peak: `scale: 1` takes the "
                "files' MW as they are"
            )
        for key in ("leave_out", "fixed_areas"):
            if key in given and self.areas is None:
                raise ValueError(f"{key} has an effect only with areas: add that, or remove it")
        if self.has_files and not scales:
            vars(self)["peak"] = 1.0
        return self

    @property
    def has_fixed_scale(self) -> bool:
        """Whether a MW of the files is the same load on the grid on every day."""
        return self.scale is not None or self.reference_mw is not None

    @property
    def known_hours(self) -> int:
        """The number of whole hours of the day before that are known."""
        return int((self.known_until or "24")[:2])

    @property
    def known_at(self) -> time | None:
        """The time on the day before at which the study is made, if it is before midnight."""
        return time.fromisoformat(self.known_until or "") if self.known_hours < 24 else None


def load_history(section: DemandSection, folder: Path) -> History:
    """Read the section's history as one load. Its paths are relative to `folder`."""
    from oflow.series.reading.read import read_history

    paths = find_paths(section.history, folder, ("demand", "history"))
    return read_history(paths, section.hints(unit=section.unit, zone=section.zone))


def find_paths(names: str | tuple[str, ...] | None, folder: Path, key: Key) -> list[str]:
    """Return the files that a key of the study names, each one once."""
    found = (path for entry in listed_names(names) for path in _files(entry, folder, key))
    return list(dict.fromkeys(found))


def _files(entry: str, folder: Path, key: Key) -> list[str]:
    """Return a file by its own name, even one like "Load [MW].csv", or else a glob's files."""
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
            key=key,
        )
    return found
