"""Parsing the XML of IIDM and CGMES files, and the numbers in it."""

import math
from collections.abc import Iterator
from io import BytesIO, StringIO
from xml.etree.ElementTree import Element, ParseError, iterparse

from oflow.errors import InputError

# PowSyBl writes the largest double for "no limit". Held to this range, a number still means that,
# and arithmetic on it cannot overflow.
_WIDEST = 1e30


def local(name: str) -> str:
    """Return a tag or an attribute's name without its namespace."""
    return name.rpartition("}")[2]


def closed_elements(content: str | bytes, deepest: int = 50) -> Iterator[tuple[int, Element]]:
    """Yield each element once it is complete, with its depth. The root, at depth 0, is last."""
    depth = 0
    source = StringIO(content.lstrip()) if isinstance(content, str) else BytesIO(content)
    try:
        for event, element in iterparse(source, ("start", "end")):
            depth += 1 if event == "start" else -1
            if event == "end":
                yield depth, element
            elif depth > deepest:
                raise ParseError(f"elements are nested more than {deepest} deep")
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(
            f"the XML is not well formed ({error})", "Check that the file is complete."
        ) from None


def number(text: str | None, name: str, place: str, default: float | None) -> float:
    """Return an attribute's value. Without a default it is required; NaN counts as missing."""
    try:
        value = math.nan if text is None else float(text.replace("_", "?"))
    except ValueError:
        raise InputError(
            f"{name} is {str(text)[:30]!r}, not a number", "Correct the value.", place=place
        ) from None
    if not math.isnan(value):
        return math.copysign(min(abs(value), _WIDEST), value) if abs(value) > 1 / _WIDEST else 0.0
    if default is None:
        raise InputError(f"{name} is missing", "Give it a value.", place=place)
    return default


def flag(text: str | None, name: str, place: str, default: bool) -> bool:
    if text is None:
        return default
    word = text.strip().lower()
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{name} is {text[:30]!r}", "Give true or false.", place=place)
    return word in ("true", "1")
