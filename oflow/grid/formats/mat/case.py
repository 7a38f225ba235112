"""A MATPOWER case in a `.mat` file as a Grid.

Its fields are written out as the text of a `.m` case, so that both get the very same checks.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from oflow.errors import InputError
from oflow.grid.formats.mat.level5 import level5_variables
from oflow.grid.formats.matpower.case import read_matpower
from oflow.grid.grid import Grid
from oflow.io.table import listed, quoted

_SAVE_AGAIN = "Save the case again from MATPOWER, with savecase."
_VERSION_2_GEN_COLUMNS = 21
# What solving a case adds to it, and the working data of pandapower's converter.
_RESULTS = (
    *("order", "om", "x", "mu", "f", "var", "lin", "nle", "nli", "nln", "qdc", "cost", "raw"),
    *("et", "success", "iterations", "internal"),
)
_PRESENT = "[1]"  # stands for a field that holds something other than numbers or text


def read_mat(data: bytes, file: Path, limit: int) -> Grid:
    """Return the Grid of a file's content, which may unpack to `limit` bytes."""
    fields, is_struct = _case_among(_variables(data, limit))
    # As in MATPOWER's loadcase, the tables of version 1 are told by the columns of `gen`.
    is_old = getattr(fields.get("gen"), "shape", ())[1:] < (_VERSION_2_GEN_COLUMNS,)
    if is_old and not is_struct:
        lines = ["function [baseMVA, bus, gen, branch] = saved", *_assignments("", fields)]
    else:
        lines = ["function mpc = saved", *_assignments("mpc.", fields)]
    try:
        return read_matpower("\n".join(lines) + "\n", file)
    except InputError as error:
        # The lines are those of the text above, which the user never sees.
        error.place = re.sub(r"^line \d+ ?\(?|\)$", "", error.place or "") or None
        raise


def _variables(data: bytes, limit: int) -> dict[str, Any]:
    if data.startswith(b"MATLAB 7.3"):
        from oflow.grid.formats.mat.version73 import version73_variables

        return version73_variables(data, _SAVE_AGAIN)
    try:
        return level5_variables(data, limit)
    except ValueError as error:
        raise InputError(
            f"this is not a MATLAB file, or it is damaged: {error}",
            f"{_SAVE_AGAIN} In Octave, save with the option -v7.",
        ) from None


def _case_among(variables: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    """Return the fields of the case, and whether they are those of a struct."""
    cases = {
        name: value
        for name, value in variables.items()
        if isinstance(value, dict) and "bus" in value
    }
    if "mpc" in cases or len(cases) == 1:
        return cases.get("mpc") or next(iter(cases.values())), True
    if cases:
        raise InputError(
            f"the file holds several cases: {listed(cases)}", "Save one alone, or name it mpc."
        )
    if "bus" not in variables:
        raise InputError(
            f"the file holds no MATPOWER case. Its variables are: {listed(variables) or 'none'}",
            _SAVE_AGAIN,
        )
    return variables, False


def _assignments(prefix: str, fields: dict[str, Any]) -> Iterator[str]:
    for name, value in fields.items():
        if not name or (name in _RESULTS and prefix.count(".") < 2):
            continue
        if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise InputError(f"the case has a field named {quoted(name)}", _SAVE_AGAIN)
        if isinstance(value, dict):
            if value:
                yield f"{prefix}{name} = {_PRESENT};"
            yield from _assignments(f"{prefix}{name}.", value)
        else:
            yield f"{prefix}{name} = {_literal(prefix + name, value)};"


def _literal(name: str, value: Any) -> str:
    if isinstance(value, str):
        return _cell(value)
    if isinstance(value, list):
        return "{\n" + ";\n".join(map(_cell, value)) + "\n}"
    if value is None or value.ndim != 2:
        return _PRESENT
    if value.dtype == object:
        return "{\n" + ";\n".join(" ".join(map(_cell, row)) for row in value) + "\n}"
    if np.iscomplexobj(value) and np.nan_to_num(value.imag).any():
        raise InputError(f"{name} holds complex numbers", "Keep their real parts.")
    rows = (" ".join(map(repr, row)) for row in value.real.astype(float).tolist())
    return "[\n" + ";\n".join(rows).replace("inf", "Inf").replace("nan", "NaN") + "\n]"


def _cell(value: Any) -> str:
    """Return a cell as quoted text, or as a number if it is one."""
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "fiu":
        return f"{value.item():.15g}"
    text = value if isinstance(value, str) else ""
    return "'" + "".join(c if c.isprintable() else " " for c in text).replace("'", "''") + "'"
