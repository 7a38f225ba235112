"""A study that is given as Python values: what stands in it for files, and its plain form."""

import os
from collections.abc import Mapping
from datetime import date, datetime, time
from typing import Any

from oflow.errors import InputError
from oflow.study.document import MAX_DEPTH, Key


def plain(value: Any, key: Key) -> Any:
    """Return a copy of a value in the types that a study file gives."""
    if len(key) > MAX_DEPTH:
        problem = f"values are nested more than the limit of {MAX_DEPTH} deep"
        raise InputError(problem, "Check that the study does not hold itself.", key=key[:2])
    if isinstance(value, Mapping):
        return {str(name): plain(each, (*key, str(name))) for name, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each, (*key, index)) for index, each in enumerate(value)]
    if isinstance(value, datetime) and value.time() == time():  # a day as a pandas Timestamp
        return value.date()
    if value is None or isinstance(value, str | date) or type(value) in (bool, int, float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return plain(value.tolist(), key)
    return value
