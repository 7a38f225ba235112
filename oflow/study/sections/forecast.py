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
    """A driver without a rate keeps its mean growth over the table."""

    gdp: Rate | None = Field(default=None, description="Growth a year, such as 2.5%")
    population: Rate | None = Field(default=None, description="Growth a year")
    hdi: Rate | None = Field(default=None, description="Growth a year, of the index's own value")
    file: str | None = Field(
        default=None, description="In place of rates: a table of quarter, gdp, population and hdi"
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
    table: str = Field(description="A table of quarter, load_mw, gdp, population and hdi")
    paths: dict[str, PathSection] = Field(
        default={"trend": PathSection()},
        min_length=1,
        description="Futures by name, such as low, central and high. Default: the table's trend",
    )
    until: Year | None = Field(
        default=None, description="The last year projected: by default five after the table"
    )
    year: Year | None = Field(
        default=None, description="Solve the study with its load grown to this year"
    )
    path: str | None = Field(
        default=None, description="The path that `year` follows: central, or the only one"
    )
    base_year: Year | None = Field(
        default=None, description="The year that growth starts from: by default the table's last"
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
