"""The `scenarios` section of a study."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from oflow.scenarios.cells import Rule
from oflow.scenarios.scenarios import MOST_SCENARIOS
from oflow.study.sections.base import Section

Model = Literal["previous_day", "previous_week", "calendar", "recent_errors", "conditional_errors"]

RATIO_MODELS = ("previous_day", "previous_week")
ERROR_MODELS = ("recent_errors", "conditional_errors")
CALENDAR_KEYS = ("holidays", "calibrate")
MODEL_KEYS = ("count", "model", "rule", *CALENDAR_KEYS, "seed", "bounds", "gap")


def percentage(value: Any) -> Any:
    """Read "2%" as 0.02, and leave a plain number as the fraction that it is."""
    if isinstance(value, bool):
        raise ValueError("write a percentage, such as 2%")
    if isinstance(value, str) and value.strip().endswith("%"):
        try:
            return float(value.strip()[:-1]) / 100
        except ValueError:
            raise ValueError(f"{value} is not a percentage, such as 0.5%") from None
    return value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a whole number, such as 10")
    return value


Count = Annotated[int, Field(ge=1, le=MOST_SCENARIOS), BeforeValidator(_not_boolean)]
Fraction = Annotated[float, BeforeValidator(percentage)]


class ScenarioSection(Section):
    """This section says how the histories and forecasts become scenarios."""

    count: Count | None = Field(
        default=None,
        description="The number of scenarios in each hour, up to 10,000. It is 10 by default. "
        "With `gap` it is the first count tried, 2 by default.",
    )
    model: Model | None = Field(
        default=None,
        description="The model that makes the scenarios. The default is `conditional_errors` if "
        "the study has a forecast, `calendar` in other studies with whole paths, and otherwise "
        "`previous_day`.",
    )
    rule: Rule | None = Field(
        default=None,
        description="Where a load factor stands in its cell of the sample's range. `midpoint` "
        "(the default), `left` and `right` take the middle or an end, and share the probability "
        "outside the range equally among the cells. `jensen` (the default with `gap`) takes the "
        "cell's mean, and `edmundson_madansky` both ends, weighted so as to keep that mean; "
        "these two leave that probability out.",
    )
    holidays: tuple[date | str, ...] | None = Field(
        default=None,
        description="The holidays of the `calendar` model: a country such as `BR` or `DE-BY` "
        "(which needs the extra `holidays`), a date, or a list of both.",
    )
    calibrate: bool | None = Field(
        default=None,
        description="Whether `calendar` and `conditional_errors` stretch their spread to cover "
        "90% of recent hours, as they do by default. With `false`, `calendar` takes its "
        "in-sample residuals.",
    )
    seed: Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_not_boolean)] | None = Field(
        default=None,
        description="The seed for drawing more paths than there are past days. It is 0 by default.",
    )
    bounds: bool | None = Field(
        default=None,
        description="`true` adds a lower and an upper bound on the RP that unlimited scenarios "
        "would give. They take two more solves.",
    )
    gap: Fraction | None = Field(
        default=None,
        description="Doubles the count until the bounds are this close, such as `0.1%`: in "
        "every hour, or in total for a coupled day. If 1,024 cells are not enough, the run "
        "exits 4. `oflow commit` and `oflow contingency` keep the first count.",
    )
    reduce_to: Count | None = Field(
        default=None,
        description="Keeps only this many scenarios, chosen by fast forward selection from at "
        "most 4,000. Each one that is dropped gives its probability to the nearest one kept. "
        "Paths are kept or dropped whole, by the Euclidean distance between their MW.",
    )
    file: str | None = Field(
        default=None,
        description="A table of your own scenarios, in place of a model. Of the other keys, "
        "only `reduce_to` then applies.",
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"count": value}

    @field_validator("holidays", mode="before")
    @classmethod
    def _read_holidays(cls, value: Any) -> Any:
        if value is None:
            return None
        return tuple(map(_holiday, value if isinstance(value, list | tuple) else [value]))

    @field_validator("gap")
    @classmethod
    def _check_gap(cls, gap: float | None) -> float | None:
        if gap is not None and not 0 < gap < 1:
            raise ValueError("the gap must lie between 0% and 100%: write it like 0.01%")
        return gap

    @model_validator(mode="after")
    def _settle(self) -> Self:
        given = [key for key in MODEL_KEYS if getattr(self, key) is not None]
        if self.file is not None:
            if given:
                raise ValueError(f"{given[0]} has no effect on scenarios from a file: remove it")
            return self
        refining = self.gap is not None
        if refining and self.rule not in (None, "jensen", "edmundson_madansky"):
            raise ValueError(
                f"rule {self.rule} can put RP outside the bounds that gap narrows: "
                "remove the rule, or use jensen or edmundson_madansky"
            )
        if refining and self.bounds is False:
            raise ValueError("gap is a distance between the bounds: remove bounds: false")
        if refining and self.reduce_to:
            raise ValueError("reduce_to would undo the accuracy that gap asks for: remove one")
        defaults = {
            "count": 2 if refining else 10,
            "model": "previous_day",
            "rule": "jensen" if refining else "midpoint",
            "calibrate": True if self.model == "calendar" else None,
            "bounds": refining,
        }
        vars(self).update({key: value for key, value in defaults.items() if key not in given})
        return self

    def is_written(self, key: str) -> bool:
        """Return whether the study gives this key itself, and does not leave it to its default."""
        return key in self.model_fields_set and getattr(self, key) is not None

    def for_paths(self, default_model: Model) -> Self:
        """Return the section with the defaults of a study whose scenarios are whole paths."""
        if self.file is not None:
            return self
        defaults = {"model": default_model, "rule": None}
        section = self.model_copy()
        vars(section).update({k: value for k, value in defaults.items() if not self.is_written(k)})
        return section

    def with_model(self, model: Model) -> "ScenarioSection":
        """Return the same section under another model, less the keys that it does not read."""
        idle = set(CALENDAR_KEYS) if model in RATIO_MODELS else set()
        keys = self.model_dump(exclude=idle, exclude_unset=True, exclude_none=True)
        if model != self.model:
            return ScenarioSection.model_validate({**keys, "model": model})
        section = ScenarioSection.model_validate(keys)
        vars(section)["model"] = model  # which may be a default, and stays one
        return section

    def idle_keys(self) -> tuple[str, ...]:
        """Return warnings, and raise no error, so that one study can be run under each model."""
        return tuple(
            f"scenarios.{key} has an effect only with model: calendar."
            for key in CALENDAR_KEYS
            if self.model in RATIO_MODELS and getattr(self, key) is not None
        )


def _holiday(entry: Any) -> date | str:
    if isinstance(entry, date):
        return entry
    if isinstance(entry, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", entry):
        return date.fromisoformat(entry)
    # Capitals only, or `holidays: no` would mean Norway.
    if isinstance(entry, str) and re.fullmatch(r"[A-Z]{2,3}(-.+)?", entry):
        return entry
    raise ValueError(
        f"{entry} is neither a date such as 2023-12-25 nor a country code in capitals, "
        'such as BR, DE-BY or "NO" (in quotes)'
    )
