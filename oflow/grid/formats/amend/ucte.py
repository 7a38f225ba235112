"""UCTE-DEF files: names, kinds of plant, couplers' ratings, regulation and border nodes."""

import cmath
import math
from collections import Counter

from oflow.grid.formats.amend import Item, unmodelled
from oflow.grid.formats.equipment import mw_per_ampere
from oflow.grid.wording import some

_FUELS = {"H": "hydro", "N": "nuclear", "L": "lignite", "C": "coal"}
_FUELS |= {"G": "gas", "O": "oil", "W": "wind"}


def amend_ucte(text: str, network: Item) -> list[str]:
    buses = {bus["id"]: bus for bus in network["buses"]}
    blocks = [block.split("\n") for block in text.split("\n##")]
    records = {
        line[:19]: line for head, *lines in blocks if head.split()[:1] == ["T"] for line in lines
    }
    for unit in network["generators"]:
        bus = buses[unit["bus"]]
        unit["name"] = bus["name"]
        unit["energy_source"] = _FUELS.get(bus["extras"].get("ucte_power_plant_type"), "")
    for branch in network["branches"] + network["switches"]:
        extras = branch["extras"]
        ends = [buses[branch[end]]["name"] for end in ("from", "to")]
        # powerio turns a transformer round, so that its regulated winding comes first.
        ends = ends[::-1] if "ucte_rated_voltage_1" in extras else ends
        branch["name"] = f"{ends[0]:8} {ends[1]:8} {extras.get('ucte_order_code', '1')}"
        if extras.get("ucte_special_description") and branch["in_service"]:
            raise unmodelled(
                "##TT gives its impedance and angle for each tap", f"transformer {branch['name']}"
            )
        if "ucte_phase_regulation" in extras and "ucte_angle_regulation" in extras:
            kv = buses[branch["from"]]["base_kv"], buses[branch["to"]]["base_kv"]
            _regulate_in_series(branch, records[branch["name"]], *kv)
    for coupler in network["switches"]:
        if amperes := coupler.get("current_rating"):
            coupler["thermal_rating"] = amperes * mw_per_ampere(buses[coupler["from"]]["base_kv"])
    return _without_border_injections(network, buses)


def _regulate_in_series(branch: Item, record: str, regulated_kv: float, other_kv: float) -> None:
    """Apply a transformer's two regulations one after the other, as PowSyBl does.

    powerio adds their voltages, which gives another ratio and angle.
    """
    extras = branch["extras"]
    in_phase, angle = extras["ucte_phase_regulation"], extras["ucte_angle_regulation"]
    added = cmath.rect(angle["np"] * angle["du"] / 100, math.radians(angle["theta"]))
    size, radians = cmath.polar(1 + added)
    if angle["type"] == "SYMM":
        size, radians = 1.0, 2 * math.atan2(added.imag, 2 * (1 + added.real))
    rated_kv = max(float(record[28:33].strip() or 0), 0) or regulated_kv
    nominal = rated_kv / regulated_kv / (extras["ucte_rated_voltage_1"] / other_kv)
    branch["tap"] = nominal * size * (1 + in_phase["np"] * in_phase["du"] / 100)
    branch["shift"] = math.degrees(radians)


def _without_border_injections(network: Item, buses: dict[int, Item]) -> list[str]:
    """Take out what stands for the neighbour at an X-node whose two sides are both in the file."""
    sides = Counter(branch[end] for branch in network["branches"] for end in ("from", "to"))
    paired = {at for at, bus in buses.items() if bus["name"].startswith("X") and sides[at] > 1}
    dropped = []
    for item in network["loads"] + network["generators"]:
        if item["bus"] in paired:
            item["in_service"] = False
            dropped += [buses[item["bus"]]["name"]] * bool(item.get("p") or item.get("pg"))
    if not dropped:
        return []
    return [
        "The load and generation of an X-node are left out where the file holds both of its "
        f"sides ({some(dict.fromkeys(dropped))})."
    ]
