"""The columns of a PyPSA folder that powerio passes over without a word."""

import csv
import io
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from oflow.errors import InputError
from oflow.grid.formats.assemble import is_water
from oflow.grid.grid import Grid


def with_pypsa_columns(grid: Grid, files: Mapping[str, bytes]) -> Grid:
    """Apply s_max_pu and the generators' carriers, and refuse what would be misread."""
    names = ("lines", "transformers", "generators", "links")
    try:
        tables = {name: _rows(files.get(f"{name}.csv", b"")) for name in names}
        branches = tables["lines"] + tables["transformers"]
        share = np.array([float(row.get("s_max_pu") or 1) for row in branches])
    except (csv.Error, ValueError) as error:
        raise InputError(f"a table is damaged: {error}", "Export the network again.") from None
    if len(share) != len(grid.branches) or not (share > 0).all():
        raise InputError("s_max_pu is not positive for every branch", "Correct the tables.")
    for name, rows in tables.items():
        for line, row in enumerate(rows, 2):
            _refuse_unmodelled(row, f"{name}.csv, line {line}")
    fuel = tuple((row.get("carrier") or "").lower() for row in tables["generators"])
    generators = grid.generators
    if len(fuel) == len(generators):
        generators = replace(generators, fuel=fuel, is_hydro=is_water(fuel))
    rated = replace(grid.branches, rating_mw=grid.branches.rating_mw * share)
    return replace(grid, generators=generators, branches=rated)


def _rows(data: bytes) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


def _refuse_unmodelled(row: dict[str, str], place: str) -> None:
    if any(str(row.get(f"{size}_nom_extendable")).lower() == "true" for size in "ps"):
        raise InputError(
            "the capacity is extendable, and oflow operates a grid as it stands",
            "Fix the capacities before the export.",
            place=place,
        )
    if "bus1" in row and row.get("type") and (row.get("x") or "0") in ("0", "0.0"):
        raise InputError(
            "the impedance is that of a standard type, which the folder does not hold",
            "Call calculate_dependent_values() before the export.",
            place=place,
        )
