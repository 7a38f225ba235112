"""The door to the formats that have no reader in `read.py`, most of which powerio parses.

No other module imports powerio. What it drops or misreads is put right, or refused, in `amend`.
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from oflow.errors import InputError
from oflow.grid.formats.amend import CONVERT_IT, Item
from oflow.grid.formats.amend.cdf import with_plain_title
from oflow.grid.formats.amend.json_cases import amend_egret, amend_powermodels, amend_surge
from oflow.grid.formats.amend.powerworld import amend_aux, amend_pwb
from oflow.grid.formats.amend.pslf import amend_pslf
from oflow.grid.formats.amend.ucte import amend_ucte
from oflow.grid.formats.assemble import RecordList, assemble, fixed_load_note, nines_as_unlimited
from oflow.grid.formats.cgmes.case import read_cgmes
from oflow.grid.formats.costs import Costs, read_costs
from oflow.grid.formats.iidm.case import read_iidm
from oflow.grid.formats.psse.case import read_raw_case
from oflow.grid.formats.psse.rawx import read_rawx
from oflow.grid.formats.storage import COLUMNS, with_storage
from oflow.grid.formats.windings import star_impedances, star_note
from oflow.grid.grid import Grid

_AMENDMENTS: dict[str, Callable[[str, Item], list[str]]] = {
    "powermodels-json": amend_powermodels,
    "egret-json": amend_egret,
    "surge-json": amend_surge,
    "powerworld": amend_aux,
    "powerworld-pwb": amend_pwb,
    "pslf": amend_pslf,
    "ucte": amend_ucte,
}
# Findings that mean that part of the grid did not reach us.
_LOST = re.compile(
    "RECORD_DROPPED|RECORD_TRUNCATED|REFERENCE_DROPPED|TABLE_UNSUPPORTED|SOURCE_MALFORMED"
)
# Limits that oflow words itself or does not use, CDF's loose lists, and taps that are put back.
_HARMLESS = re.compile(
    r"states? no (active power|voltage) limits|outside a section|declares|the tap is discarded"
)
_WITHOUT_LIMITS = ("ieee-cdf",)  # powerio makes up 0 and 9999 MW
_MOST_FINDINGS = 5


def read_other(content: bytes | Mapping[str, bytes], file: Path, format: str | None) -> Grid:
    """Read a file, or a folder that is given as its files by name. With no format, it is JSON."""
    if format == "cgmes":
        return read_cgmes(content, file)
    if not isinstance(content, bytes):
        raise InputError(f"this is a folder, and a {format} case is a file", "Name the file.")
    text = "" if format == "pwb" else content.decode()
    if format in (None, "psse-rawx"):
        document = _json(text)
        keys = set(document) if isinstance(document, dict) else set()
        if format or ("network" in keys and "format" not in keys):
            return read_raw_case(read_rawx(document), file)
        if keys & {"caseDate", "substations", "voltageLevels"}:
            format = "jiidm"
    if format in ("xiidm", "jiidm"):
        return read_iidm(text, file)
    if format == "ieee-cdf":
        content = with_plain_title(text).encode()
    network, findings = _parse(content, file, format)
    amend = _AMENDMENTS.get(network["source_format"])
    if format is None and amend is None:
        raise InputError(
            f"the JSON looks like {network['source_format']}, which oflow cannot read as it is",
            "Set grid.format, or export the case as a MATPOWER or PSS/E RAW file.",
        )
    warnings = amend(text, network) if amend else []
    return _with_findings(_Network(network).grid(file).warning(*warnings), findings)


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"the JSON is not well formed ({error})", "Check that the file is complete."
        ) from None


def _parse(content: bytes, file: Path, format: str | None) -> tuple[Item, list[Any]]:
    """Return powerio's network as plain data, and its findings."""
    import powerio  # slow to load, and some formats do without it

    try:
        module = powerio.parse(content, format=format, name=f"case{Path(file.name).suffix}")
        if not isinstance(module.value, powerio.BalancedNetwork):
            raise InputError(
                f"the file holds a {type(module.value).__name__}, not one transmission grid",
                "Export one snapshot of the balanced network.",
            )
        return json.loads(powerio.serialize(module).text or "")["value"]["data"], module.diagnostics
    except powerio.PowerIOError as error:
        problem = re.sub(r"^[A-Z_.0-9]+: ", "", str(error))
        raise InputError(_printable(problem), CONVERT_IT) from None


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text[:300])


def _with_findings(grid: Grid, findings: list[Any]) -> Grid:
    said: dict[str, list[str]] = defaultdict(list)
    for finding in findings:
        message = _printable(finding.message)
        if _HARMLESS.search(message):
            continue
        if finding.severity == "error" or _LOST.search(finding.code):
            raise InputError(f"part of the case cannot be read: {message}", CONVERT_IT)
        if finding.severity == "warning":
            said[finding.code].append(message)
    for messages in list(said.values())[:_MOST_FINDINGS]:
        more = f" (and {len(messages) - 1:,} like it)" if messages[1:] else ""
        grid = grid.warning(f"On reading the case: {messages[0]}{more}.")
    return grid


def _limit(value: Any) -> float:
    """Return a limit in MW, or NaN for none. powerio writes an infinite number as text."""
    return math.nan if value is None else nines_as_unlimited(float(value))


class _Network:
    def __init__(self, network: Item) -> None:
        self.network = network
        self.buses, self.branches = RecordList(), RecordList()
        self.names: list[str] = []
        self.areas: dict[int, str] = {}
        self.branch_names: list[str] = []
        self.stars: list[float] = []

    def grid(self, file: Path) -> Grid:
        network = self.network
        self._add_buses()
        for position, branch in enumerate(network["branches"], 1):
            self._add_branch(f"branch {position}", branch)
        for position, switch in enumerate(network["switches"], 1):
            rating = switch.get("thermal_rating") or 0
            tie = {"rate_a": rating, "in_service": switch["closed"]}
            self._add_branch(f"switch {position}", switch | tie)
        self._add_three_windings()
        sources = [unit.get("energy_source", "other") for unit in network["generators"]]
        grid = assemble(
            file,
            float(network["base_mva"]),
            self.buses.records(),
            self._generators().records(),
            self.branches.records(),
            self._dc_lines().records(),
            names=self.names,
            areas=list(self.areas.values()),
            unit_names=[unit.get("name") or "" for unit in network["generators"]],
            branch_names=self.branch_names,
            dc_line_names=[link.get("name") or "" for link in network["hvdc"]],
            fuels=["" if source == "other" else source for source in sources],
            costs=self._costs(),
        )
        stores = [{name: float(unit[name]) for name in COLUMNS} for unit in network["storage"]]
        fixed = [
            each["p"] for each in network["loads"] if each.get("is_fixed") and each["in_service"]
        ]
        return with_storage(grid, stores).noting(*star_note(self.stars), *fixed_load_note(fixed))

    def _add_buses(self) -> None:
        load: dict[int, float] = defaultdict(float)
        shunt: dict[int, float] = defaultdict(float)
        for kind, name in (("loads", "p"), ("shunts", "g")):
            for item in self.network[kind]:
                total = shunt if kind == "shunts" or item.get("is_fixed") else load
                total[item["bus"]] += float(item[name]) if item["in_service"] else 0.0
        # UCTE-DEF names its areas, which are countries. powerio writes 0 for an unknown area.
        is_named = self.network["source_format"] == "ucte"
        named = {area["number"]: area["name"] for area in self.network["areas"] if is_named}
        for bus in self.network["buses"]:
            self._add_bus(bus, load[bus["id"]], shunt[bus["id"]])
            self.areas[bus["id"]] = named.get(bus["area"]) or str(bus["area"] or "")

    def _add_bus(self, bus: Item, load_mw: float = 0.0, shunt_mw: float = 0.0) -> None:
        self.names.append(bus.get("name") or "")
        self.buses.add(
            f"bus {bus['id']}",
            number=bus["id"],
            load_mw=load_mw,
            shunt_mw=shunt_mw,
            is_reference=bus["kind"] == "REF",
            in_service=bus["kind"] != "ISOLATED",
        )

    def _add_branch(self, place: str, branch: Item) -> None:
        def number(name: str) -> float:
            return float(branch.get(name) or 0)

        self.branch_names.append(branch.get("name") or "")
        self.branches.add(
            place,
            from_bus=branch["from"],
            to_bus=branch["to"],
            resistance=number("r"),
            reactance=number("x"),
            tap=number("tap"),
            shift=number("shift"),
            rating_mw=number("rate_a"),
            emergency_mw=number("rate_c") or number("rate_b"),
            angle_min=number("angmin"),
            angle_max=number("angmax"),
            in_service=branch["in_service"],
        )

    def _add_three_windings(self) -> None:
        highest = max((bus["id"] for bus in self.network["buses"]), default=0)
        for position, unit in enumerate(self.network["transformers_3w"], 1):
            star, is_on = highest + position, unit["in_service"]
            self.stars.append(star)
            self._add_bus(unit | {"id": star, "kind": "PQ" if is_on else "ISOLATED"})
            self.areas[star] = self.areas.get(unit["windings"][0]["bus"], "")
            impedances = star_impedances([complex(float(z["r"]), float(z["x"])) for z in unit["z"]])
            for winding, z in zip(unit["windings"], impedances, strict=True):
                branch = {"from": winding["bus"], "to": star, "r": z.real, "x": z.imag}
                place = f"three-winding transformer {position}"
                self._add_branch(place, winding | branch | {"in_service": is_on})

    def _generators(self) -> RecordList:
        has_limits = self.network["source_format"] not in _WITHOUT_LIMITS
        found = RecordList()
        for position, unit in enumerate(self.network["generators"], 1):
            pmin, pmax = (_limit(unit[name] if has_limits else None) for name in ("pmin", "pmax"))
            found.add(
                f"generator {position}",
                bus=unit["bus"],
                dispatch_mw=float(unit["pg"]),
                pmin=math.nan if pmin == -math.inf else pmin,
                pmax=pmax,
                in_service=unit["in_service"],
            )
        return found

    def _costs(self) -> Costs:
        costs = [unit.get("cost") for unit in self.network["generators"]]
        width = max((len(cost["coeffs"]) for cost in costs if cost), default=0)
        table = np.full((len(costs), 4 + width), np.nan)
        for row, cost in zip(table, costs, strict=True):
            if cost:
                head = [cost[name] for name in ("model", "startup", "shutdown", "ncost")]
                row[: 4 + len(cost["coeffs"])] = list(map(float, head + cost["coeffs"]))
        return read_costs(table)

    def _dc_lines(self) -> RecordList:
        found = RecordList()
        for position, link in enumerate(self.network["hvdc"], 1):
            cost = link.get("cost")
            if cost and any(cost["coeffs"][1::2] if cost["model"] == 1 else cost["coeffs"]):
                raise InputError(
                    "the DC line has a cost, which oflow does not model",
                    "Remove the cost to study the case without it.",
                    place=f"DC line {position}",
                )
            found.add(
                f"DC line {position}",
                from_bus=link["from"],
                to_bus=link["to"],
                pmin=_limit(link["pmin"]),
                pmax=_limit(link["pmax"]),
                loss_mw=float(link["loss0"]),
                loss_share=float(link["loss1"]),
                in_service=link["in_service"],
            )
        return found
