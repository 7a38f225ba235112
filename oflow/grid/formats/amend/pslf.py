"""PSLF's .epc files, of whose transformers and sectioned lines powerio reads only a part."""

import math
import re
from collections import Counter

from oflow.grid.formats.amend import Item, unmodelled
from oflow.grid.formats.markup import number

_SECTION = re.compile(
    r"^[ \t]*([a-z][a-z \-]{0,40}?) data *\[ *0*[1-9]", re.MULTILINE | re.IGNORECASE
)
_READ = ("bus", "branch", "transformer", "generator", "load", "shunt", "svd")
_READ_WITH_DC_LINES = ("dc bus", "dc line", "dc converter")
# Labels, reactive power, and schedules or lists of flows that powerio's warnings name.
_PASSED_OVER = (
    *("area", "zone", "owner", "substation", "ba", "qtable", "transaction"),
    *("interface", "interface branch", "injgroup", "injgrpelem"),
)
# Positions in the part of a transformer's record that follows its impedances.
_WINDING_KV, _ANGLE, _FIXED_TAPS = (0, 1), 3, (17, 18)


def amend_pslf(text: str, network: Item) -> list[str]:
    for found in _SECTION.finditer(text):
        if (name := found[1].lower()) not in _READ + _READ_WITH_DC_LINES + _PASSED_OVER:
            line = text.count("\n", 0, found.start()) + 1
            raise unmodelled(f"the case has {name} data", f"line {line}")
    for unit in network["transformers_3w"]:
        if unit["in_service"]:
            buses = "-".join(str(winding["bus"]) for winding in unit["windings"])
            raise unmodelled("the transformer has a third winding", f"transformer {buses}")
    kv = {bus["id"]: float(bus["base_kv"]) for bus in network["buses"]}
    circuits = Counter(_circuit(branch) for branch in network["branches"])
    for branch in network["branches"]:
        if branch["tap"]:
            _amend_transformer(branch, kv, float(network["base_mva"]))
        elif "pslf_section_id" in branch["extras"] and circuits[_circuit(branch)] > 1:
            raise unmodelled(
                "the line has sections in series", f"branch {branch['from']}-{branch['to']}"
            )
    return []


def _circuit(branch: Item) -> tuple[int, int, str]:
    return branch["from"], branch["to"], str(branch["extras"].get("pslf_circuit", "1")).strip()


def _amend_transformer(branch: Item, kv: dict[int, float], base_mva: float) -> None:
    place, extras = f"transformer {branch['from']}-{branch['to']}", branch["extras"]
    if own_base := extras.get("pslf_tbase"):
        branch["r"], branch["x"] = (float(branch[name]) * base_mva / own_base for name in "rx")
    rest = dict(enumerate(extras.get("pslf_rhs_extra", ())))

    def value(at: int) -> float:
        return number(rest.get(at), "a field after the impedances", place, 0.0)

    if value(_WINDING_KV[0]):
        # powerio takes the loss factor for the angle. Only its own files, which give no winding
        # voltages, have the angle there.
        branch["shift"] = 0.0
    if not branch["in_service"]:
        return
    if value(_ANGLE):
        raise unmodelled("the transformer shifts the phase", place)
    if any(value(at) not in (0, 1) for at in _FIXED_TAPS):
        raise unmodelled("the transformer has a fixed tap that is not 1", place)
    for at, end in zip(_WINDING_KV, ("from", "to"), strict=True):
        if value(at) and not math.isclose(value(at), kv[branch[end]], rel_tol=1e-6):
            raise unmodelled("a winding's nominal voltage differs from its bus's", place)
