"""A PyPSA network as plain tables, whichever way it was stored."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.grid.formats.components import Components, Version
from oflow.io.table import quoted

# The kinds of component that are read or refused.
KINDS = (
    *("buses", "loads", "generators", "lines", "transformers", "links", "storage_units", "stores"),
    *("shunt_impedances", "line_types", "transformer_types", "global_constraints", "processes"),
    "investment_periods",
)
# Descriptions and results. A carrier's emissions count only through a global constraint.
UNUSED_KINDS = ("carriers", "shapes", "sub_networks")


@dataclass
class Network:
    """The tables of a network, and the warnings that reading them has given so far."""

    tables: dict[str, Components] = field(default_factory=dict)
    # (kind, attribute) -> a function that reads a row for each snapshot and a column for each
    # component. Most series of a solved network are results, and are never read.
    series: dict[tuple[str, str], Callable[[], Components]] = field(default_factory=dict)
    snapshots: Components = field(default_factory=lambda: Components("snapshots", ["now"]))
    version: Version = ()  # of the PyPSA that saved it; () if the network does not say
    is_from_powerio: bool = False  # whose folders keep some of MATPOWER's conventions
    piecewise: list[tuple[str, str]] = field(default_factory=list)  # kind and attribute
    unknown: list[str] = field(default_factory=list)  # tables that are none of PyPSA's
    warnings: list[str] = field(default_factory=list)
    series_seen: set[tuple[str, str]] = field(default_factory=set)

    def __getitem__(self, kind: str) -> Components:
        return self.tables.setdefault(kind, Components(kind))

    def is_before(self, *version: int) -> bool:
        return bool(self.version) and self.version < version

    def warn(self, table: Components, which: Bools, text: str) -> None:
        """Add a warning if `which` picks any component. Their names take the place of {}."""
        if which.any():
            self.warnings.append(text.format(table.listed(which)))

    def over_time(
        self, table: Components, name: str, default: float, on: Bools
    ) -> tuple[Floats, dict[int, Floats]]:
        """Return an attribute of each component, and by row the series of those that vary.

        A series takes the place of the static value. One that never changes is returned as the
        static value, and one that changes has its first value there.
        """
        values, varying = table.numbers(name, default), {}
        self.series_seen.add((table.kind, name))
        if (table.kind, name) not in self.series:
            return values, {}
        series = self.series[table.kind, name]()
        self._check_snapshots(series)
        for component in series.columns:
            if component not in table.row_of:
                raise InputError(
                    f"{series.kind} has a column {quoted(component)}, which is not in {table.kind}",
                    "Correct the name, or remove the column.",
                )
            row, column = table.row_of[component], series.numbers(component)
            if on[row] and not np.isnan(default):
                problem = f"the value for {quoted(component)} is missing or infinite"
                series.refuse(~np.isfinite(column), problem, "Give a number for every snapshot.")
            values[row] = column[0]
            if on[row] and not np.array_equal(column[1:], column[:-1], equal_nan=True):
                varying[row] = column
        return values, varying

    def constant(self, table: Components, name: str, default: float, on: Bools) -> Floats:
        """Return an attribute that must not change from snapshot to snapshot."""
        values, varying = self.over_time(table, name, default, on)
        table.refuse(
            np.isin(np.arange(len(table)), list(varying)),
            f"{name} changes over the snapshots, and oflow takes series only for the p_set of "
            "loads and the p_max_pu of generators",
            "Give it one value, or keep a single snapshot.",
        )
        return values

    def refuse_set(self, table: Components, on: Bools, **defaults: float) -> None:
        """Refuse any of these attributes that is not at its default."""
        for name, default in defaults.items():
            values, varying = self.over_time(table, name, default, on)
            is_set = ~np.isnan(values) if np.isnan(default) else values != default
            is_set[list(varying)] = True
            table.refuse(
                on & is_set,
                f"{name} is set, and oflow does not model it",
                f"Put it back to {default:g} to study the network without it.",
            )

    def active(self, table: Components, size: str = "") -> Bools:
        """Return which components are active. Their capacity, named `size`, must be fixed."""
        on = table.flags("active", True)
        if size:
            table.refuse(
                on & table.flags(f"{size}_extendable", False),
                f"the capacity is extendable ({size}_extendable), and oflow operates a grid as it "
                "stands",
                "Fix the capacities first. After an optimisation, "
                "n.optimize.fix_optimal_capacities() does so.",
            )
        return on

    def weighting(self, name: str) -> Floats:
        """Return the hours of each snapshot, for the objective, the stores or the generators."""
        snapshots = self.snapshots
        name = name if name in snapshots.columns else "weightings"  # one for all, before 0.18
        return snapshots.positive(name, np.ones(len(snapshots), bool), 1.0)

    def labels(self) -> list[str]:
        has_column = "snapshot" in self.snapshots.columns
        return self.snapshots.texts("snapshot") if has_column else list(self.snapshots.index)

    def starts(self) -> tuple[datetime, ...]:
        """Return the time of each snapshot, or () if they are not times."""
        labels = self.labels()
        if not all(re.match(r"\d{4}-\d\d-\d\d", label) for label in labels):
            return ()
        try:
            return tuple(map(datetime.fromisoformat, labels))
        except ValueError as error:
            problem = f"a snapshot is not a valid time ({str(error)[:100]})"
            raise InputError(problem, "Write it like 2030-01-31 18:00:00.") from None

    def _check_snapshots(self, series: Components) -> None:
        if len(series) != len(self.snapshots):
            raise InputError(
                f"{series.kind} has {len(series):,} rows for {len(self.snapshots):,} snapshots",
                "Give one row for each snapshot.",
            )
        # PyPSA pairs the rows with the snapshots by position, whatever their labels say.
        rows = list(series.index)
        for labels in (list(self.snapshots.index), self.labels()):
            if rows != labels and set(rows) == set(labels):
                raise InputError(
                    f"the rows of {series.kind} are not in the order of the snapshots", "Sort them."
                )


def refuse_scenarios() -> InputError:
    return InputError(
        "the network has scenarios of its own, which oflow does not read",
        "Give one of them, from n.get_scenario(name), and let the study make the scenarios.",
    )
