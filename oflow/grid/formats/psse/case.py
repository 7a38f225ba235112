"""A RAW file as a Grid."""

import math
from pathlib import Path

from oflow.errors import InputError
from oflow.grid.formats.assemble import RecordList, assemble, fixed_load_note, nines_as_unlimited
from oflow.grid.formats.psse.records import Line, Raw, Record, read_raw
from oflow.grid.formats.psse.transformers import Transformers
from oflow.grid.formats.windings import star_note
from oflow.grid.grid import Grid
from oflow.grid.wording import count, some

LOAD_BUS, REFERENCE, ISOLATED = 1, 3, 4


class _Case:
    def __init__(self, raw: Raw) -> None:
        self.raw = raw
        self.buses, self.branches = RecordList(), RecordList()
        self.names: list[str] = []
        self.branch_names: list[str] = []
        self.areas: dict[float, str] = {}
        self.load_buses: set[float] = set()  # those of type 1
        self.fixed_loads: list[float] = []
        self.warnings: list[str] = []
        self.by_number: dict[float, dict[str, float]] = {}
        self.base_kv: dict[float, float] = {}
        self.stars: list[float] = []
        for line in raw.lines("bus"):
            number, kind = line.real(0, "I", None), abs(line.real(3, "IDE", 1.0))
            if kind not in (1, 2, REFERENCE, ISOLATED):
                raise InputError(f"IDE is {kind:g}", "Give 1, 2, 3 or 4.", place=line.place)
            self._add_bus(line, number, line.text(1), kind)
            self.by_number[number]["shunt_mw"] = line.real(4, "GL") if raw.revision <= 30 else 0.0
            self.base_kv[number] = line.real(2, "BASKV")
            self.areas[number] = f"{line.real(6 if raw.revision <= 30 else 4, 'AREA', 1.0):g}"
            if kind == LOAD_BUS:
                self.load_buses.add(number)

    def _add_bus(self, line: Line, number: float, name: str, kind: float) -> None:
        self.buses.add(
            line.place,
            number=number,
            load_mw=0.0,
            shunt_mw=0.0,
            is_reference=kind == REFERENCE,
            in_service=kind != ISOLATED,
        )
        self.by_number[number] = self.buses.rows[-1]
        self.names.append(name)

    def _draw(self, line: Line, column: str, mw: float, field: int = 0) -> None:
        number = abs(line.real(field, "the bus", None))
        if number not in self.by_number:
            raise InputError(
                f"the record is for bus {number:.15g}, which the case does not have",
                "Correct the bus number, or add the bus.",
                place=line.place,
            )
        self.by_number[number][column] += mw

    def add_loads(self) -> None:
        """Add the loads, counting those of constant current and admittance at 1 per unit."""
        for line in self.raw.lines("load"):
            mw = line.real(5, "PL") + line.real(7, "IP") + line.real(9, "YP")
            if self.raw.revision >= 34 and line.real(16, "DGENF"):
                mw -= line.real(14, "DGENP")
            mw *= bool(line.real(2, "STATUS", 1.0))
            is_scalable = self.raw.revision < 32 or line.real(12, "SCALE", 1.0)
            self._draw(line, "load_mw" if is_scalable else "shunt_mw", mw)
            if not is_scalable:
                self.fixed_loads.append(mw)
        for line in self.raw.lines("fixed shunt"):
            self._draw(line, "shunt_mw", line.real(3, "GL") * bool(line.real(2, "STATUS", 1.0)))
        for line in self.raw.lines("induction machine"):
            if line.real(2, "STAT", 1.0):
                self._draw(line, "load_mw", line.real(13, "PSET", None))

    def add_lines(self) -> None:
        has_name = self.raw.revision >= 34
        ratings, shunts = (7, 19) if has_name else (6, 9)
        for line in self.raw.lines("branch"):
            if has_name and line.fields[6:7] and line.fields[6][:1].isdigit():
                raise InputError(
                    f"field 7 is a number, and in revision {self.raw.revision} it is a name",
                    "Correct the revision, the third number of the first line.",
                    place=line.place,
                )
            is_on = line.real(shunts + 4, "ST", 1.0) != 0
            impedance = complex(line.real(3, "R"), line.real(4, "X", None))
            self._add_branch(line, _ends(line), line.text(2), impedance, ratings, is_on)
            self.branch_names.append(line.text(6) if has_name else "")
            for end, name in enumerate(("GI", "GJ")):
                if is_on and (conductance := line.real(shunts + 2 * end, name)):
                    self._draw(line, "shunt_mw", conductance * self.raw.base_mva, end)

    def add_switches(self) -> None:
        """Add the switching devices. From revision 36, each names a set of ratings."""
        has_sets = self.raw.revision >= 36
        sets = {line.text(0): line for line in self.raw.lines("rating set")}
        for line in self.raw.lines("switch"):
            rated, first = line, 4
            if has_sets:
                name, unrated = line.text(4), Line(line.place, [], "")
                if name and name not in sets:
                    raise InputError(
                        f"the file has no rating set {name[:40]!r}",
                        "Add the set, or leave the switching device's RSETNAM blank.",
                        place=line.place,
                    )
                rated, first = sets.get(name, unrated), 1
            impedance = 1j * line.real(3, "X", 0.0001)
            is_on = line.real(5 if has_sets else 16, "STAT", 1.0) != 0
            self._add_branch(rated, _ends(line), line.text(2), impedance, first, is_on)
            self.branches.places[-1] = line.place
            self.branch_names.append(line.text(9 if has_sets else 20))

    def add_transformers(self, records: list[Record]) -> None:
        transformers = Transformers(self.raw, self.base_kv)
        highest = max(self.base_kv, default=0)
        for record in records:
            head, windings = record[0], transformers.windings(record)
            _, end = _ends(head)
            if len(windings) == 3:
                end = highest + len(self.stars) + 1
                self.stars.append(end)
                is_fed = any(
                    winding.in_service and self.by_number.get(winding.bus, {}).get("in_service")
                    for winding in windings
                )
                self._add_bus(head, end, head.text(10), 1 if is_fed else ISOLATED)
                self.areas[end] = self.areas.get(windings[0].bus, "")
            for side, winding in enumerate(windings, 1):
                line, ends = winding.line, (winding.bus, end)
                self._add_branch(line, ends, head.text(3), winding.impedance, 3, winding.in_service)
                self.branches.rows[-1].update(tap=winding.ratio, shift=line.real(2, "ANG"))
                self.branches.places[-1] = head.place
                name = head.text(10)
                self.branch_names.append(f"{name} {side}" if name and windings[1:] else name)

    def generators(self) -> RecordList:
        """Return the case's machines.

        PSS/E solves a bus of type 1 without those that stand on it.
        """
        status = 15 if self.raw.revision >= 35 else 14
        found, ignored = RecordList(), []
        for line in self.raw.lines("generator"):
            bus, is_on = line.real(0, "I", None), line.real(status, "STAT", 1.0) != 0
            pmin = nines_as_unlimited(line.real(status + 3, "PB", math.nan))
            found.add(
                line.place,
                bus=bus,
                dispatch_mw=line.real(2, "PG"),
                pmin=math.nan if pmin == -math.inf else pmin,
                pmax=nines_as_unlimited(line.real(status + 2, "PT", math.nan)),
                in_service=is_on and bus not in self.load_buses,
            )
            if is_on and bus in self.load_buses:
                ignored.append(len(found.rows))
        if ignored:
            self.warnings.append(
                f"A machine on a bus of type 1 is out of service, as in PSS/E. That takes out "
                f"{count(len(ignored), 'generator')} (row {some(ignored)}). To run one, set its "
                "bus's IDE to 2, or give it out: false under grid.generators."
            )
        return found

    def _add_branch(
        self,
        line: Line,
        ends: tuple[float, float],
        circuit: str,
        impedance: complex,
        ratings: int,
        is_on: bool,
    ) -> None:
        normal, short, emergency = (line.real(ratings + at, "a rating") for at in range(3))
        self.branches.add(
            line.place,
            from_bus=ends[0],
            to_bus=ends[1],
            circuit=int(circuit) if circuit.isdecimal() and len(circuit) < 9 else 0,
            resistance=impedance.real,
            reactance=impedance.imag,
            tap=1.0,
            shift=0.0,
            rating_mw=nines_as_unlimited(normal),
            emergency_mw=nines_as_unlimited(emergency or short),
            in_service=is_on,
        )


def _ends(line: Line) -> tuple[float, float]:
    """Return a branch's two buses. A minus sign only marks the metered end."""
    return abs(line.real(0, "I", None)), abs(line.real(1, "J", None))


def _dc_lines(raw: Raw) -> RecordList:
    found = RecordList()
    for head, rectifier, inverter in raw.sections["DC line"]:
        mode, mw = head.real(1, "MDC"), abs(head.real(3, "SETVL"))
        if mode == 2:  # the set point is in amperes
            mw *= head.real(4, "VSCHD", None) / 1000
        start, end = rectifier.real(0, "IPR", None), inverter.real(0, "IPI", None)
        found.add(head.place, from_bus=start, to_bus=end, pmin=0.0, pmax=mw, in_service=mode != 0)
    for head, *converters in raw.sections["VSC line"]:
        kinds = [line.real(1, "TYPE") for line in converters]
        rated = [size for line in converters if (size := line.real(8, "SMAX")) > 0]
        scheduled = [abs(line.real(3, "DCSET")) for line in converters if line.real(1, "TYPE") == 2]
        mw = min(rated or scheduled or [0.0])
        start, end = (line.real(0, "IBUS", None) for line in converters)
        is_on = head.real(1, "MDC", 1.0) != 0 and all(kinds)
        found.add(head.place, from_bus=start, to_bus=end, pmin=-mw, pmax=mw, in_service=is_on)
    return found


def _refuse_unmodelled(raw: Raw) -> None:
    unmodelled = {
        "a multi-terminal DC line in service": [
            line for line in raw.lines("multi-terminal DC") if line.real(4, "MDC")
        ],
        "a series FACTS device in service": [
            line for line in raw.lines("FACTS") if line.real(2, "J") and line.real(3, "MODE", 1.0)
        ],
        "a device with a model of the user's own (GNE)": raw.lines("GNE"),
    }
    for what, lines in unmodelled.items():
        if lines:
            raise InputError(
                f"this is {what}, which oflow does not model",
                "Replace it with branches, loads or two-terminal DC lines, or remove it.",
                place=lines[0].place,
            )


def read_psse(text: str, file: Path) -> Grid:
    return read_raw_case(read_raw(text), file)


def read_raw_case(raw: Raw, file: Path) -> Grid:
    """Return the grid of a RAW or a RAWX file.

    Studies pick branches by row, so each format keeps its order. RAW has lines, switches and
    transformers. RAWX has lines, two-winding transformers, switches and three-winding ones.
    """
    _refuse_unmodelled(raw)
    case, transformers = _Case(raw), raw.sections["transformer"]
    case.add_loads()
    case.add_lines()
    if raw.three_windings_last:
        case.add_transformers([record for record in transformers if len(record) == 4])
        transformers = [record for record in transformers if len(record) != 4]
    case.add_switches()
    case.add_transformers(transformers)
    if raw.sections["substation"]:
        case.warnings.append("Breakers within substations are not read: each bus is one node.")
    if any(case.fixed_loads) and not any(bus["load_mw"] for bus in case.buses.rows):
        case.warnings.append("Every load has SCALE = 0, so no load factor or series changes it.")
    grid = assemble(
        file,
        raw.base_mva,
        case.buses.records(),
        case.generators().records(),
        case.branches.records(),
        _dc_lines(raw).records(),
        names=case.names,
        areas=[case.areas[bus["number"]] for bus in case.buses.rows],
        unit_names=[f"{line.text(0)}-{line.text(1) or 1}" for line in raw.lines("generator")],
        branch_names=case.branch_names,
        dc_line_names=[line.text(0) for line in raw.lines("DC line") + raw.lines("VSC line")],
    )
    grid = grid.noting(*star_note(case.stars), *fixed_load_note(case.fixed_loads))
    return grid.warning(*case.warnings)
