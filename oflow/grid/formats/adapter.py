"""The formats that the powerio package reads. No other module imports it."""

import json
import math
import re
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import powerio

from oflow.errors import InputError
from oflow.grid.formats.assemble import RecordList, assemble, nines_as_unlimited
from oflow.grid.formats.costs import Costs, read_costs
from oflow.grid.formats.windings import star_impedances, star_note
from oflow.grid.grid import Grid

Item = dict[str, Any]

# Findings that mean that part of the grid did not reach us.
_LOST = re.compile(
    "RECORD_DROPPED|RECORD_TRUNCATED|REFERENCE_DROPPED|TABLE_UNSUPPORTED|SOURCE_MALFORMED"
    "|CONNECTIVITY_INSUFFICIENT"
)
# Limits that oflow words itself or does not use, CDF's loose lists, and pandapower's results.
_HARMLESS = re.compile(
    r"states? no (active power|voltage) limits|outside a section|declares"
    r"|^`(res_\w+|\w*geodata|measurement)` table"
)
_WITHOUT_LIMITS = ("ieee-cdf",)  # powerio makes up 0 and 9999 MW
_MOST_FINDINGS = 5
_CONVERT_IT = "Correct the file, or export the case as a MATPOWER or PSS/E RAW file."


def read_other(content: bytes | Mapping[str, bytes], file: Path, format: str | None) -> Grid:
    """A file, or a folder given as its files by name."""
    if format == "ieee-cdf" and isinstance(content, bytes):
        _check_cdf(content.decode())
    try:
        module = _parse(content, file, format)
        if not isinstance(module.value, powerio.BalancedNetwork):
            raise InputError(
                f"the file holds a {type(module.value).__name__}, not one transmission grid",
                "Export one snapshot of the balanced network.",
            )
        network = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except powerio.PowerIOError as error:
        problem = re.sub(r"^[A-Z_.0-9]+: ", "", str(error))
        raise InputError(_printable(problem), _CONVERT_IT) from None
    grid = _Network(network).grid(file)
    return _with_findings(grid, module.diagnostics, network)


def _check_cdf(text: str) -> None:
    """powerio takes a file with no branch section, and passes over records between sections."""
    lines = ((at, line.strip().upper()) for at, line in enumerate(text.split("\n"), 1))
    lines = ((at, line) for at, line in lines if line)
    for section in ("bus", "branch"):
        if not any(line.startswith("-999") for _, line in lines):
            raise InputError(
                f"the file ends before its {section} data do",
                "Check that it is complete: a line of -999 ends the buses and the branches.",
            )
        at, line = next(lines, (0, ""))
        if line and (line[0].isdigit() if section == "branch" else line[:6] != "BRANCH"):
            raise InputError(
                f"this stands after the -999 that ends the {section} data",
                "Move the -999 to the end of the records, before the next section's title.",
                place=f"line {at}",
            )


def _parse(content: bytes | Mapping[str, bytes], file: Path, format: str | None) -> Any:
    if isinstance(content, bytes):
        return powerio.parse(content, format=format, name=f"case{Path(file.name).suffix}")
    # powerio takes a folder only from a disk, and on a cluster's worker the user's is not there.
    with tempfile.TemporaryDirectory() as folder:
        for name, data in content.items():
            Path(folder, name).write_bytes(data)
        return powerio.parse(folder, format=format)


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text[:300])


def _with_findings(grid: Grid, findings: list[Any], network: Item) -> Grid:
    said: dict[str, list[str]] = defaultdict(list)
    for finding in findings:
        message = _printable(finding.message)
        if _HARMLESS.search(message):
            continue
        if finding.severity == "error" or _LOST.search(finding.code):
            raise InputError(f"part of the case cannot be read: {message}", _CONVERT_IT)
        if finding.severity == "warning":
            said[finding.code].append(message)
    for messages in list(said.values())[:_MOST_FINDINGS]:
        more = f" (and {len(messages) - 1:,} like it)" if messages[1:] else ""
        grid = grid.warning(f"On reading the case: {messages[0]}{more}.")
    if any(unit["in_service"] for unit in network["storage"]):
        grid = grid.warning("The case's storage plays no part in the study.")
    return grid


def _limit(value: Any) -> float:
    """powerio writes an infinite number as text."""
    return math.nan if value is None else nines_as_unlimited(float(value))


class _Network:
    def __init__(self, network: Item) -> None:
        self.network = network
        self.buses, self.branches = RecordList(), RecordList()
        self.names: list[str] = []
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
        return assemble(
            file,
            float(network["base_mva"]),
            self.buses.records(),
            self._generators().records(),
            self.branches.records(),
            self._dc_lines().records(),
            names=self.names,
            fuels=["" if source == "other" else source for source in sources],
            costs=self._costs(),
        ).noting(*star_note(self.stars))

    def _add_buses(self) -> None:
        load: dict[int, float] = defaultdict(float)
        shunt: dict[int, float] = defaultdict(float)
        for total, kind, name in ((load, "loads", "p"), (shunt, "shunts", "g")):
            for item in self.network[kind]:
                total[item["bus"]] += float(item[name]) if item["in_service"] else 0.0
        for bus in self.network["buses"]:
            self._add_bus(bus, load[bus["id"]], shunt[bus["id"]])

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
