"""Validating a section, and saying in the user's terms what is wrong with it."""

import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from oflow.errors import InputError
from oflow.study.document import Document, Key
from oflow.study.schema import SECTIONS, TEXT_KEYS

_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "date": "a date such as 2020-10-01",
    "tuple": "a list such as [1, 2]",
    "list": "a list such as [1, 2]",
    "dict": "keys and values, such as {key: value}",
    "model": "keys and values, such as {key: value}",
}
_LIMITS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def validate_section(name: str, document: Document) -> Any:
    """Return the section `name` of the document. Errors carry a key, and no file yet."""
    model = SECTIONS[name].load()
    while True:
        try:
            section = model.model_validate(document.value[name])
        except ValidationError as failure:
            errors = [(_key(name, error, document), error) for error in failure.errors()]
            if not _respell(errors, document):
                raise _explain(errors, model) from None
        else:
            _refuse_coercions(document.value[name], section, (name,))
            return section


def unknown_key(key: Key, known: Iterable[str]) -> InputError:
    from difflib import get_close_matches

    name, known = str(key[-1]), list(known)
    if near := get_close_matches(name.lower(), known, n=1):
        remedy = f"Did you mean {near[0]}?"
    else:
        remedy = f"The keys here are {', '.join(known)}."
    if homes := [home for home in _homes(name) if (*home.split("."),) != key]:
        remedy = f"It belongs at {' or '.join(homes)}: check the indentation. {remedy}"
    if name.isdecimal():
        remedy = "If this is part of a number, write the number with a point and no comma."
    elif ":" in name or "=" in name:
        remedy = "Write `key: value`, with a space after the colon."
    elif "." in name:
        remedy = "Nest the parts of a dotted key: `solver: {method: sc}`."
    return InputError(f"unknown key {_shown(name)}", remedy, key=key)


def _homes(name: str) -> Iterator[str]:
    if name in SECTIONS or name in TEXT_KEYS:
        yield f"{name}, on the top level"
    for section, entry in SECTIONS.items():
        if name in _fields(entry.load()):
            yield f"{section}.{name}"


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    if "root" in model.model_fields:  # a section that is a list has the keys of its entries
        return _fields(next(_models_in(model.model_fields["root"].annotation)))
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _known_keys(model: type[BaseModel], parents: Iterable[str | int]) -> list[str]:
    models = [model]
    for name in parents:
        inner = [each for outer in models for each in _models_in(_fields(outer).get(str(name)))]
        models = inner or models
    return list(dict.fromkeys(name for each in models for name in _fields(each)))


def _key(name: str, error: Any, document: Document) -> Key:
    """Return the error's location, less the names that pydantic gives to a union's members."""
    key: Key = (name,)
    value = document.value[name]
    for step in error["loc"]:
        if (isinstance(value, dict) and step in value) or (
            isinstance(value, list) and isinstance(step, int) and step < len(value)
        ):
            key, value = (*key, step), value[step]
    return key


def _respell(errors: list[tuple[Key, Any]], document: Document) -> bool:
    """Put back the text where a number or flag was read in its place, as in `region: 01`."""
    keys = {key for key, error in errors if error["type"] == "string_type"}
    keys &= document.spellings.keys()
    for key in keys:
        parent = document.value
        for step in key[:-1]:
            parent = parent[step]
        parent[key[-1]] = document.spellings.pop(key)
    return bool(keys)


def _explain(errors: list[tuple[Key, Any]], model: type[BaseModel]) -> InputError:
    # A mistyped key also leaves the right one missing; of a union, the deepest member got furthest.
    key, error = max(errors, key=lambda each: (each[1]["type"] == "extra_forbidden", len(each[0])))
    if error["type"] == "extra_forbidden":
        return unknown_key(key, _known_keys(model, error["loc"][:-1]))
    if error["type"] == "missing":
        missing = error["loc"][-1]
        what = f"entry {missing + 1}" if isinstance(missing, int) else f"the key {missing}"
        return InputError(f"{what} is missing", "Add it.", key=key)
    here = [each for at, each in errors if at == key]
    for each in here:
        if each["type"] in ("value_error", "assertion_error"):
            return InputError(str(each["ctx"]["error"]), key=key)
    expected = " or ".join(dict.fromkeys(map(_expectation, here)))
    given = error["input"]
    remedy = f"Give {expected}."
    if isinstance(given, str) and re.fullmatch(r"[-+]?[\d.]+([, ][\d.]+)+", given):
        remedy += " Write a number with a decimal point, and no comma or space."
    if error["type"].startswith("model"):
        remedy += f" The keys here are {', '.join(_known_keys(model, error['loc']))}."
    problem = "there is no value" if given is None else f"{_shown(given)} is not valid here"
    return InputError(problem, remedy, key=key)


def _expectation(error: Any) -> str:
    context = error.get("ctx", {})
    if error["type"] == "literal_error":
        return str(context["expected"]).replace("'", "")
    for limit, words in _LIMITS.items():
        if limit in context and isinstance(context[limit], int | float):
            return f"a number {words} {context[limit]:,g}"
    if error["type"] == "string_too_short":
        return "text that is not empty"
    return _EXPECTED.get(error["type"].partition("_")[0], f"another value ({error['msg']})")


def _refuse_coercions(given: Any, taken: Any, key: Key) -> None:
    """Pydantic would take `peak: true` for 1, and a number for a date in seconds since 1970."""
    if isinstance(given, int | float) and isinstance(taken, date):
        raise InputError(f"{_shown(given)} is not a date", f"Give {_EXPECTED['date']}.", key=key)
    if isinstance(given, bool) and type(taken) in (int, float):
        raise InputError(f"{_shown(given)} is not valid here", "Give a number.", key=key)
    if isinstance(given, dict) and isinstance(taken, BaseModel):
        for name, value in given.items():
            _refuse_coercions(value, vars(taken).get(name), (*key, name))
    elif isinstance(given, list) and isinstance(taken, tuple | list):
        for index, (value, each) in enumerate(zip(given, taken, strict=False)):
            _refuse_coercions(value, each, (*key, index))


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "a set of keys"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return f"`{text if len(text) <= 60 else text[:57] + '...'}`"
