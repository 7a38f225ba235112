"""PowerWorld's files, of which powerio reads five kinds of object and some of their fields."""

import re
from collections import defaultdict
from collections.abc import Iterator

from oflow.errors import InputError
from oflow.grid.formats.amend import CONVERT_IT, Item, unmodelled
from oflow.grid.formats.markup import number

Row = dict[str, str]  # by the field's name in lower case

_HEAD = re.compile(
    r"^[^\S\n]*(?:DATA[^\S\n]*\w*[^\S\n]*\(\s*(\w+)\s*,\s*\[([^\]]*)\][^)]*"
    r"|(\w+)[^\S\n]*\(([^()]*))\)\s*\{",
    re.MULTILINE | re.IGNORECASE,
)
_NOT_DATA = re.compile(
    r'("[^"\n]*")|//[^\n]*|<SUBDATA.*?(?:</SUBDATA>|\Z)', re.DOTALL | re.IGNORECASE
)
_CELL = re.compile(r'"((?:[^"\n]|"")*)"|([^\s,"}]+)|\}')
_REFUSED = {
    **dict.fromkeys(("dctransmissionline", "vscdcline", "mtdcrecord"), "a DC line"),
    **dict.fromkeys(("xfcorrection", "transformercorrection"), "an impedance correction table"),
}
# Fields that powerio passes over, with the only value at which they change nothing.
_NEUTRAL = {
    "gen": dict.fromkeys(("genvariableom", "variableom", "genioa", "ioa"), 0),
    "load": dict.fromkeys(("distmwinput", "loaddistmw", "distmw"), 0),
    "branch": dict.fromkeys(("xffixedtap", "xffixedtap:1", "tapfixedfrom", "tapfixedto"), 1),
}
_KEYS = {
    "gen": (("busnum", "busname_nomvolt"), ("genid", "id")),
    "load": (("busnum", "busname_nomvolt"), ("loadid", "id")),
    "branch": (
        ("busnum", "busnumfrom", "busname_nomvolt"),
        ("busnum:1", "busnumto", "busname_nomvolt:1"),
        ("linecircuit", "circuit"),
    ),
}


def amend_pwb(text: str, network: Item) -> list[str]:
    return [
        "A .pwb file is undocumented. Its loads and branches are all taken as in service, and its "
        "DC lines are not read. Save the case as a RAW file to be sure."
    ]


def amend_aux(text: str, network: Item) -> list[str]:
    merged: dict[str, dict[tuple[str, ...], Row]] = defaultdict(dict)
    for kind, row in _rows(text):
        if kind in _REFUSED:
            raise unmodelled(f"the case has {_REFUSED[kind]}", kind)
        if kind.startswith("sim_solution_options"):
            if row.get("variablename", "").lower() == "mvabase":
                row = {"mvabase": row.get("valuefield") or row.get("value", "")}
            network["base_mva"] = _number(row, kind, "mvabase") or network["base_mva"]
        kind = "branch" if kind == "transformer" else kind
        if kind in _KEYS:
            key = tuple(_text(row, *names) for names in _KEYS[kind])
            merged[kind].setdefault(key, {}).update(row)
    for kind, rows in merged.items():
        for key, row in rows.items():
            if _text(row, "status", f"{kind}status", "linestatus").lower() not in ("open", "0"):
                _check(kind, row, f"{kind} {' '.join(key)[:60]}")
    for kind, table in (("gen", "generators"), ("branch", "branches")):
        if len(merged[kind]) != len(network[table]):
            raise InputError(
                f"the {kind} records cannot be matched by their key fields", CONVERT_IT
            )
    for unit, (key, row) in zip(network["generators"], merged["gen"].items(), strict=True):
        _amend_unit(unit, row, "-".join(key))
    base_kv = {bus["id"]: float(bus["base_kv"]) for bus in network["buses"]}
    for branch, row in zip(network["branches"], merged["branch"].values(), strict=True):
        _amend_branch(branch, row, float(network["base_mva"]), base_kv)
    return []


def _rows(text: str) -> Iterator[tuple[str, Row]]:
    """Yield each record of each data section, with the kind of its object."""
    text = _NOT_DATA.sub(lambda found: found[1] or "", text)
    for head in _HEAD.finditer(text):
        fields = [name.strip().lower() for name in (head[2] or head[4] or "").split(",")]
        cells: list[str] = []
        for cell in _CELL.finditer(text, head.end()):
            if cell[0] == "}":
                break
            cells.append((cell[1] or cell[2] or "").strip())
            if len(cells) == len(fields):
                yield (head[1] or head[3]).lower(), dict(zip(fields, cells, strict=True))
                cells = []


def _text(row: Row, *names: str) -> str:
    return next((row[name] for name in names if row.get(name)), "")


def _number(row: Row, place: str, *names: str) -> float:
    return number(_text(row, *names) or None, names[0], place, 0.0)


def _check(kind: str, row: Row, place: str) -> None:
    for name, neutral in _NEUTRAL[kind].items():
        if row.get(name) and _number(row, place, name) != neutral:
            raise unmodelled(f"the field {name} is {row[name][:20]}", place)
    if _text(row, "seriescapstatus", "bypass").lower() in ("bypassed", "yes"):
        raise unmodelled("the branch is bypassed", place)


def _amend_unit(unit: Item, row: Row, name: str) -> None:
    fuel = _text(row, "genfueltype", "fueltype").lower()
    # Later versions write a code and its meaning, as in "WAT (Water)".
    unit.update(name=name, energy_source="" if fuel.startswith("un") else fuel.split(" (")[0])
    if not _text(row, "genmwmax", "mwmax"):
        unit["pmax"] = None
    if unit.get("cost") and (fuel_cost := _number(row, f"gen {name}", "genfuelcost")):
        terms = unit["cost"]["coeffs"]
        terms[-1] = float(terms[-1]) / fuel_cost  # powerio takes the fixed cost for one of fuel


def _amend_branch(branch: Item, row: Row, base_mva: float, base_kv: dict[int, float]) -> None:
    """Put a transformer on the system's base, and keep its tap if it is not marked as one."""
    place = f"branch {branch['from']}-{branch['to']}"
    is_on_own_base = not _text(row, "linex", "x") and _text(row, "linex:1", "xxfbase")
    if is_on_own_base and (own_base := _number(row, place, "xfmvabase")):
        for name in "rx":
            branch[name] = float(branch[name]) * base_mva / own_base
    tap = _number(row, place, "linetap") or float(branch["tap"])
    branch["tap"] = tap or _number(row, place, "linetap:1", "tapxfbase", "linexfratio")
    if is_on_own_base and branch["in_service"]:
        for end, names in (
            ("from", ("xfnominalkv", "xfnomkvbasefrom")),
            ("to", ("xfnominalkv:1", "xfnomkvbaseto")),
        ):
            kv = _number(row, place, *names)
            if kv and abs(kv - base_kv[branch[end]]) > 1e-6 * kv:
                raise unmodelled("a winding's nominal voltage differs from its bus's", place)
