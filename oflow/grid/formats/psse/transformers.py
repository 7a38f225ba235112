"""A RAW file's transformers, in per unit of the system's base."""

import math

import numpy as np

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.formats.psse.records import Line, Raw, Record
from oflow.grid.formats.windings import star_impedances

_WINDING_OUT = {4: 0, 2: 1, 3: 2}  # STAT -> the one winding that it switches off


@frozen
class Winding:
    """A branch of MATPOWER's kind, with its ratio at the from bus."""

    bus: float
    impedance: complex
    ratio: float
    line: Line  # holds the angle and the ratings
    in_service: bool


class Transformers:
    def __init__(self, raw: Raw, base_kv: dict[float, float]) -> None:
        self.raw, self.base_kv = raw, base_kv
        self.tables: dict[float, list[float]] = {}
        points: list[float] = []
        for line in raw.lines("correction table"):
            values = [line.real(at, "a table's entry") for at in range(len(line.fields))]
            if line.fields[0].isdigit() and values[0]:
                points = self.tables[values.pop(0)] = []
            points += values

    def windings(self, record: Record) -> list[Winding]:
        """Return one branch from bus I to bus J, or three from I, J and K to the star point."""
        head, impedances, *lines = record
        buses = [abs(head.real(at, "IJK"[at], None)) for at in range(len(lines))]
        ratios = [self._ratio(head, line, bus) for line, bus in zip(lines, buses, strict=True)]
        status = head.real(11, "STAT", 1.0)
        if len(lines) == 2:
            impedance = self._impedance(head, impedances, 0) * ratios[1] * ratios[1]
            impedance *= self._correction(lines[0], ratios[0])
            return [Winding(buses[0], impedance, ratios[0] / ratios[1], lines[0], status == 1)]
        star = star_impedances([self._impedance(head, impedances, at) for at in (0, 3, 6)])
        return [
            Winding(
                buses[at],
                star[at] * self._correction(lines[at], ratios[at]),
                ratios[at],
                lines[at],
                status != 0 and _WINDING_OUT.get(int(status)) != at,
            )
            for at in range(3)
        ]

    def _ratio(self, head: Line, line: Line, bus: float) -> float:
        """Return the winding's voltage in per unit of its bus's. MATPOWER writes 0 for 1."""
        code, base = _code(head, 4, "CW"), self.base_kv.get(bus, 1.0)
        nominal = line.real(1, "NOMV")
        if base <= 0 and (code == 2 or (code == 3 and nominal)):
            raise InputError(
                f"the winding's voltage is in kV, and bus {bus:.0f} has no base voltage",
                "Give the bus its BASKV.",
                place=line.place,
            )
        if code == 2:
            ratio = (line.real(0, "WINDV") or base) / base
        else:
            ratio = (line.real(0, "WINDV") or 1) * (nominal / base if code == 3 and nominal else 1)
        if not ratio > 0:
            raise InputError(
                f"the winding's ratio is {ratio:g}", "Give a positive WINDV.", place=line.place
            )
        return ratio

    def _impedance(self, head: Line, line: Line, at: int) -> complex:
        code, r, x = _code(head, 5, "CZ"), line.real(at, "R"), line.real(at + 1, "X", None)
        if code == 1:
            return complex(r, x)
        own_base = line.real(at + 2, "SBASE") or self.raw.base_mva or 1.0
        if code == 3:  # load loss in watts, and the size of the impedance
            r /= 1e6 * own_base
            if abs(r) > abs(x):
                raise InputError(
                    "the load loss is more than the impedance allows",
                    "With CZ = 3, give the loss in watts and the impedance in per unit.",
                    place=line.place,
                )
            x = math.copysign(math.sqrt(x * x - r * r), x)
        return complex(r, x) * self.raw.base_mva / own_base

    def _correction(self, line: Line, ratio: float) -> complex:
        """Return the factor by which the winding's table scales its impedance at this tap."""
        revision = self.raw.revision
        number = line.real(13 if revision <= 33 else 22 if revision == 34 else 23, "TAB")
        if not number:
            return 1
        values = self.tables.get(number, [])
        width = 2 if revision <= 33 else 3  # later factors are complex
        points = np.reshape(values[: len(values) // width * width], (-1, width))
        points = points[points[:, 1:].any(axis=1)]
        if not len(points) or (np.diff(points[:, 0]) <= 0).any():
            raise InputError(
                f"impedance correction table {number:g} is missing, or its steps do not increase",
                "Correct the table, or set TAB to 0.",
                place=line.place,
            )
        steps, *parts = points.T
        by_angle = steps[0] < 0.5 or steps[-1] > 1.5
        step = line.real(2, "ANG") if by_angle else ratio
        return complex(*(float(np.interp(step, steps, part)) for part in parts))


def _code(head: Line, index: int, name: str) -> float:
    """Return the code CW or CZ. Some programs write 0 for the default, 1."""
    code = head.real(index, name) or 1
    if code not in (1, 2, 3):
        raise InputError(f"{name} is {code:g}", "Give 1, 2 or 3.", place=head.place)
    return code
