"""The `forecast` section: long-term demand, and the growth that a study takes from it."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from oflow.study.sections.base import Section
from oflow.study.sections.scenarios import Fraction

FASTEST_RATE = 0.2


def _plausible(rate: float) -> float:
    if abs(rate) > FASTEST_RATE:
        raise ValueError(f"this is {rate:.0%} a year: write a rate such as 2.5%, within 20% of 0")
    return rate


Rate = Annotated[Fraction, AfterValidator(_plausible)]
Year = Annotated[int, Field(ge=1000, le=9999)]


class PathSection(Section):
    """A path is one future of the drivers of load. A driver with no rate keeps its mean growth."""

    gdp: Rate | None = Field(
        default=None, description="The yearly growth of GDP from its last value, such as `2.5%`."
    )
    population: Rate | None = Field(
        default=None, description="The yearly growth of the population."
    )
    hdi: Rate | None = Field(
        default=None,
        description="The yearly growth of the human development index, relative to its own value.",
    )
    file: str | None = Field(
        default=None,
        description="In place of rates, a table with the columns `quarter`, `gdp`, `population` "
        "and `hdi`, which starts where the history ends. The path alone is short for `{file: "
        "path}`.",
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.file is not None and (self.gdp, self.population, self.hdi) != (None,) * 3:
            raise ValueError("give either a file or rates")
        return self


class ForecastSection(Section):
    """This section projects the load some years ahead, and can grow a study's load to match."""

    table: str = Field(
        description="The quarterly history, with the columns `quarter`, `load_mw`, `gdp`, "
        "`population` and `hdi`."
    )
    paths: dict[str, PathSection] = Field(
        default={"trend": PathSection()},
        min_length=1,
        description="The futures to project, under names of your choice. By default there is "
        "one, `trend`, in which each driver keeps its mean growth over the table.",
    )
    until: Year | None = Field(
        default=None,
        description="The last year projected, at most 50 ahead. By default it is five years "
        "ahead, or `year` if that is later. With paths from files, it is where the first of "
        "them ends.",
    )
    year: Year | None = Field(
        default=None,
        description="The year in which to solve the study. Every load is multiplied by its "
        "growth since `base_year`.",
    )
    path: str | None = Field(
        default=None,
        description="The path that `year` follows. By default it is `central`, or the only one.",
    )
    base_year: Year | None = Field(
        default=None,
        description="The year from which growth is counted. By default it is the table's last "
        "whole year.",
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: Any) -> Any:
        return {"table": value} if isinstance(value, str) else value

    @field_validator("paths")
    @classmethod
    def _check_names(cls, paths: dict[str, PathSection]) -> dict[str, PathSection]:
        for name in paths:
            if not name.replace("-", "_").isidentifier() or len(name) > 16:
                raise ValueError("name each path with one word of at most 16 letters, such as low")
        return paths

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if self.path is not None and self.year is None:
            raise ValueError("path has an effect only with year")
        if self.year is not None and self.chosen_path not in self.paths:
            raise ValueError(f"set path to one of: {', '.join(self.paths)}")
        return self

    @property
    def chosen_path(self) -> str:
        return self.path or (next(iter(self.paths)) if len(self.paths) == 1 else "central")
