"""The JSON cases of PowerModels, Egret and Surge."""

import json
import math
import re
from typing import Any

from oflow.errors import InputError
from oflow.grid.formats.amend import CONVERT_IT, Item, unmodelled

_POWERMODELS_READ = ("bus", "load", "shunt", "branch", "switch", "gen", "dcline", "storage")
# A component has one of these keys if it stands on the grid.
_AT_A_BUS = re.compile(r"bus(ac|dc)?(_i)?$|^bus_")
_EGRET_READ = ("bus", "load", "shunt", "branch", "generator", "dc_branch")
_EGRET_PASSED_OVER = ("area", "zone", "contingency", "fuel_supply")  # not part of its DC OPF
_SURGE_REFUSED = (
    *("facts_devices", "interfaces", "flowgates", "pumped_hydro_units", "combined_cycle_plants"),
    *("dispatchable_loads", "induction_machines", "power_injections", "conditional_limits"),
    "nomograms",
)


def amend_powermodels(text: str, network: Item) -> list[str]:
    case = json.loads(text)
    for kind, table in case.items():
        # Candidates for expansion, which end or begin with "ne", are not part of the grid.
        if kind not in _POWERMODELS_READ and "ne" not in kind.split("_"):
            for key, row in _table(table).items():
                if any(_AT_A_BUS.search(name) for name in row) and row.get("status") != 0:
                    raise unmodelled(
                        f"the case has the component {kind[:40]}", f"{kind[:40]} {key[:20]}"
                    )

    def rows(kind: str, target: str) -> list[tuple[str, Item, Item]]:
        found = sorted(_table(case.get(kind)).items(), key=lambda pair: _index(pair[1]))
        return _paired(found, network[target], kind)

    mw = float(network["base_mva"]) if case.get("per_unit") else 1.0
    for kind, names in _POWERMODELS_NUMBERS.items():
        for key, row in _table(case.get(kind)).items():
            _require_numbers(row, names, f"{kind} {key[:20]}")
    for _, row, unit in rows("gen", "generators"):
        unit.update(name=_label(row, "name"), energy_source=_label(row, "fuel", "genfuel"))
    for _, row, branch in rows("branch", "branches"):
        branch.update(name=_label(row, "name"), tap=row.get("tap") or 0)
    for _, row, switch in rows("switch", "switches"):
        switch["closed"] = switch["closed"] and row.get("status") != 0
    for key, row, load in rows("load", "loads"):
        if row.get("dispatchable") and load["in_service"]:
            raise unmodelled("the load is dispatchable", f"load {key[:20]}")
    for _, row, link in rows("dcline", "hvdc"):
        link["name"] = _label(row, "name")
        _limit_both_ends(link, row, mw)
    return []


# powerio reads a missing or mistyped number as 0, and a mistyped status as on. Those that end in
# a question mark may be missing.
_POWERMODELS_NUMBERS = {
    "load": ("pd", "status?"),
    "shunt": ("gs?", "status?"),
    "gen": ("pmin?", "pmax?", "gen_status?"),
    "branch": ("br_x", "rate_a?", "tap?", "shift?", "angmin?", "angmax?", "br_status?"),
    "dcline": ("pminf?", "pmaxf?", "pmint?", "pmaxt?", "loss0?", "loss1?", "br_status?"),
}


def _require_numbers(row: Item, names: tuple[str, ...], place: str) -> None:
    for name in names:
        value = row.get(name.rstrip("?"))
        if not isinstance(value, int | float) and not (value is None and name.endswith("?")):
            raise InputError(
                f"{name.rstrip('?')} is {'missing' if value is None else repr(value)[:30]}",
                "Give a number, without quotation marks.",
                place=place,
            )


def _limit_both_ends(link: Item, row: Item, mw: float) -> None:
    """Apply the bounds that PowerModels itself uses: on the power that enters at each end."""

    def bound(name: str, default: float) -> float:
        return default if row.get(name) is None else row[name] * mw

    loss_mw, share = float(link["loss0"]), float(link["loss1"])
    if row.get("pmaxf") is None or share >= 1:
        return
    low, high = (
        (loss_mw - bound(name, default)) / (1 - share)
        for name, default in (("pmaxt", math.inf), ("pmint", -math.inf))
    )
    link.update(pmin=max(bound("pminf", -math.inf), low), pmax=min(bound("pmaxf", math.inf), high))


def amend_egret(text: str, network: Item) -> list[str]:
    elements = json.loads(text)["elements"]
    for kind, table in elements.items():
        for key, row in _table(table).items():
            if kind not in _EGRET_READ + _EGRET_PASSED_OVER and row.get("in_service") is not False:
                raise unmodelled(f"the case has the element {kind[:40]}", f"{kind[:40]} {key[:40]}")

    def rows(kind: str, target: str) -> list[tuple[str, Item, Item]]:
        found = sorted(_table(elements.get(kind)).items(), key=lambda pair: _by_number(pair[0]))
        return _paired(found, network[target], kind)

    for key, row, unit in rows("generator", "generators"):
        unit.update(name=key, energy_source=_label(row, "fuel"))
        if row.get("p_max") is None:
            unit["pmax"] = None
        if row.get("fixed_commitment") == 0:
            unit["in_service"] = False
    for kind, target in (("branch", "branches"), ("dc_branch", "hvdc")):
        for key, row, branch in rows(kind, target):
            branch.update(
                name=key, in_service=branch["in_service"] and not row.get("planned_outage")
            )
            if kind == "dc_branch" and "pmax" not in row:
                _require_numbers(row, ("rating_long_term?",), f"{kind} {key[:40]}")
                rating = (
                    math.inf if row.get("rating_long_term") is None else row["rating_long_term"]
                )
                branch.update(pmin=-rating, pmax=rating)
    return []


def amend_surge(text: str, network: Item) -> list[str]:
    case = json.loads(text)["network"]
    for holder in (case, case.get("market_data")):
        for kind in _SURGE_REFUSED:
            if isinstance(holder, dict) and holder.get(kind):
                raise unmodelled(f"the case has {kind}", "network")
    if (case.get("hvdc") or {}).get("dc_grids"):
        raise unmodelled("the case has dc_grids", "network.hvdc")
    for at, row in enumerate(case.get("branches") or (), 1):
        for name in ("bypassed", "tab"):
            if row.get(name) and row.get("in_service") is not False:
                raise unmodelled(f"the branch's {name} is set", f"branch {at}")
    for at, row in enumerate(case.get("loads") or ()):
        network["loads"][at]["is_fixed"] = row.get("conforming") is False
    machines = [row for row in case.get("generators") or () if row.get("storage") is None]
    for row, unit in zip(machines, network["generators"], strict=True):
        fuel = row["fuel"] if isinstance(row.get("fuel"), dict) else row
        unit.update(name=_label(row, "id"), energy_source=_label(fuel, "fuel_type"))
    return []


def _table(value: Any) -> dict[str, Item]:
    rows = value.items() if isinstance(value, dict) else ()
    return {key: row for key, row in rows if isinstance(row, dict)}


def _label(row: Item, *names: str) -> str:
    return next((row[name] for name in names if isinstance(row.get(name), str)), "")


def _index(row: Item) -> float:
    return row["index"] if isinstance(row.get("index"), int | float) else 0


def _by_number(key: str) -> tuple[float, str]:
    """Return the place that powerio gives an Egret element: by the digits that end its key."""
    digits = key[len(key.rstrip("0123456789")) :]
    return float(digits) if digits else math.inf, key


def _paired(
    rows: list[tuple[str, Item]], items: list[Item], kind: str
) -> list[tuple[str, Item, Item]]:
    if len(rows) != len(items):
        raise InputError(
            f"the table {kind} repeats a key, or has an entry that is no object", CONVERT_IT
        )
    return [(key, row, item) for (key, row), item in zip(rows, items, strict=True)]
