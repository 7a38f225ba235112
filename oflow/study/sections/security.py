"""The `security` section: the outages that every dispatch must survive."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from oflow.study.schema import is_off
from oflow.study.sections.base import Section
from oflow.study.sections.contingency import listed_rows
from oflow.study.sections.overload import EMERGENCY
from oflow.study.sections.selectors import BranchSelector

LARGEST = 1e15


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _rating(value: Any) -> str:
    """Return `emergency` or a percentage, spelled in one way."""
    if (text := str(value).strip().lower()) == EMERGENCY:
        return text
    if not text.endswith("%") or not 0 < (percent := _number(text[:-1])) < LARGEST:
        raise ValueError(
            "this is not a rating after an outage\n"
            "Write a percentage of the continuous rating, such as 120%, or emergency."
        )
    return f"{percent:.12g}%"


def _price(value: Any) -> float | str:
    if is_off(value):
        return "none"
    if not 0 < (price := _number(str(value))) < LARGEST:
        raise ValueError(
            "expected a price above 0, or none to allow no excess\n"
            "To solve without security, write security: none."
        )
    return price


Rating = Annotated[
    str,
    PlainValidator(_rating),
    WithJsonSchema({"type": "string", "examples": ["120%", EMERGENCY]}),
]
Price = Annotated[
    float | str, PlainValidator(_price), WithJsonSchema({"type": ["number", "string"]})
]


class SecuritySection(Section):
    """Every dispatch must survive the loss of any one of these branches, with no redispatch."""

    branches: Annotated[
        Literal["all"] | tuple[BranchSelector, ...], BeforeValidator(listed_rows)
    ] = Field(
        "all", description="The branches that may be lost: all, or a list of rows and entries."
    )
    rating: Rating = Field(
        EMERGENCY,
        description="What a branch may carry after an outage: a percentage of its continuous "
        "rating, or emergency for the case's own where that is higher. A derating lowers it in "
        "proportion.",
    )
    price: Price | None = Field(
        None,
        description="The price for each MWh beyond that rating, by default that of shedding. "
        "With none, no excess is allowed.",
    )
