"""The types of value that the keys of several sections take."""

import math
import os
import re
from datetime import date
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    WithJsonSchema,
)


def not_a_flag(value: Any) -> Any:
    """Refuse true and false, which Python would take for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("expected a number, not true or false")
    return value


def _limit(value: Any) -> float | str:
    """Read MW, `inf`, or a percentage, which stays text."""
    text = str(value).strip().lower().replace(".inf", "inf")
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = math.nan
    if math.isnan(number) or (text.endswith("%") and math.isinf(number)):
        raise ValueError("expected MW, `inf`, or a percentage of the file's dispatch such as 120%")
    # Infinity stays text too, since JSON has no such number.
    return text if text.endswith("%") or math.isinf(number) else number


def _rating(value: Any) -> float | str:
    if str(value).strip().endswith("%") or float(limit := _limit(value)) < 0:
        raise ValueError("expected MW that are not negative, or `inf` for no limit")
    return limit


NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})
Limit = Annotated[float | str, PlainValidator(_limit), NUMBER_OR_TEXT]
Rating = Annotated[float | str, PlainValidator(_rating), NUMBER_OR_TEXT]
Number = Annotated[float, Field(gt=-1e15, lt=1e15), BeforeValidator(not_a_flag)]
Amount = Annotated[Number, Field(ge=0)]
Row = Annotated[int, Field(ge=1, lt=10**15), BeforeValidator(not_a_flag)]
BusNumber = Annotated[int, Field(ge=0, lt=10**15), BeforeValidator(not_a_flag)]


def _as_names(value: Any) -> Any:
    """Read a name or a list of names, though YAML takes 1 for a number and NO for false."""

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


Names = Annotated[str | tuple[str, ...], BeforeValidator(_as_names)]


def listed_names(value: str | tuple[str, ...] | None) -> tuple[str, ...]:
    """Return the value of a key that takes one name or several as a tuple."""
    return (value,) if isinstance(value, str) else value or ()


def hour_list(value: Any, forms: str = "a list") -> tuple[int, ...]:
    """Return the hours, counted from 1, of a list or a text such as `8, 17-20`."""
    parts = value if isinstance(value, list | tuple) else re.split("[,;]", str(value))
    spans = [
        re.fullmatch(r"(\d{1,5})(?:\s*[-\u2013]\s*(\d{1,5}))?", str(part).strip()) for part in parts
    ]
    ends = [(int(span[1]), int(span[2] or span[1])) for span in spans if span]
    if not parts or len(ends) < len(parts) or any(not 1 <= low <= high for low, high in ends):
        raise ValueError(
            f"these are not hours\nWrite {forms} such as [8, 17-20]. Hour 1 is 00:00 to 01:00."
        )
    return tuple(sorted({hour for low, high in ends for hour in range(low, high + 1)}))


EditHours = Annotated[
    tuple[int, ...],
    PlainValidator(lambda value: hour_list(value)),
    WithJsonSchema({"type": ["string", "integer", "array"], "examples": [[8, "17-20"]]}),
]
