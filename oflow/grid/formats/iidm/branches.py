"""The lines and transformers of an IIDM network, with their taps and limits."""

import csv
import math
from collections.abc import Callable
from dataclasses import replace

from oflow.errors import InputError
from oflow.grid.formats.equipment import Branch, Equipment, Limit, Terminal, mw_per_ampere
from oflow.grid.formats.iidm.document import Item

_LIMITS = ("currentLimits", "activePowerLimits", "apparentPowerLimits")


class BranchReader:
    def __init__(self, equipment: Equipment, terminal: Callable[[Item, str], Terminal]) -> None:
        self.equipment, self.terminal = equipment, terminal

    def two_sided(self, item: Item) -> Branch:
        """Return a line, a two-winding transformer, or a tie line of version 1.9 or earlier."""
        ends = self.terminal(item, "1"), self.terminal(item, "2")
        halves = ("_1", "_2") if item.tag == "tieLine" else ("",)
        ohms = sum(impedance(item, half) for half in halves)
        limits = self.limits(item, "1", ends[0]) + self.limits(item, "2", ends[1])
        if item.tag != "twoWindingsTransformer":
            return Branch(item.id, ends, ohms, limits)
        ratio = _rated_kv(item, "2") / _rated_kv(item, "1")
        return self._at_its_taps(Branch(item.id, ends, ohms, limits, ratio), item, "")

    def windings(self, item: Item) -> list[Branch]:
        """Return a three-winding transformer's branches, and add the star point where they meet."""
        star_kv = _rated_kv(item, "0" if item.has("ratedU0") else "1")
        ends = {side: self.terminal(item, side) for side in "123"}
        star = self.equipment.add_beside(ends["1"], item.text("name") or item.id, star_kv)
        branches = []
        for side, end in ends.items():
            limits, ratio = self.limits(item, side, end), star_kv / _rated_kv(item, side)
            winding = Branch(f"{item.id} {side}", (end, star), impedance(item, side), limits, ratio)
            branches.append(self._at_its_taps(winding, item, side))
        return branches

    def _at_its_taps(self, branch: Branch, item: Item, side: str) -> Branch:
        for changer in item.children(f"ratioTapChanger{side}", f"phaseTapChanger{side}"):
            steps = changer.children("step")
            at = changer.number("tapPosition") - changer.number("lowTapPosition", 0)
            if at not in range(len(steps)):
                raise InputError(
                    f"tapPosition is {changer.text('tapPosition')[:20]}, which has no step",
                    "Give one of the tap changer's positions.",
                    place=changer.place,
                )
            step = steps[int(at)]
            branch = replace(
                branch,
                ohms=complex(
                    branch.ohms.real * (1 + step.number("r", 0) / 100),
                    branch.ohms.imag * (1 + step.number("x", 0) / 100),
                ),
                ratio=(branch.ratio or 0) * step.number("rho", 1),
                degrees=branch.degrees + step.number("alpha", 0),
            )
            is_fixed = changer.text("regulationMode") == "FIXED_TAP"
            if changer.tag.startswith("phase") and changer.flag("regulating") and not is_fixed:
                self.equipment.regulating.append(branch.name)
        return branch

    def limits(self, item: Item, side: str, end: Terminal) -> list[Limit]:
        """Return the limits in force at one side. Since version 1.12 they stand in groups."""
        given = item.children(*(kind + side for kind in _LIMITS))
        selected = next(csv.reader([item.text(f"selectedOperationalLimitsGroupIds{side}")]), [])
        selected.append(item.text(f"selectedOperationalLimitsGroupId{side}"))
        for group in item.children(f"operationalLimitsGroup{side}"):
            if group.id in selected:
                given += group.children(*_LIMITS)
        return [_limit(limits, self.equipment.kv(end)) for limits in given]


def impedance(item: Item, side: str = "") -> complex:
    return complex(item.number(f"r{side}"), item.number(f"x{side}"))


def _rated_kv(item: Item, side: str) -> float:
    kv = item.number(f"ratedU{side}")
    if kv <= 0:
        raise InputError(f"ratedU{side} is {kv:g}", "Give a positive voltage.", place=item.place)
    return kv


def _limit(limits: Item, kv: float) -> Limit:
    if limits.text("detectionKind") not in ("", "HIGH"):
        raise InputError(
            f"detectionKind is {limits.text('detectionKind')[:20]}, and oflow reads only HIGH",
            "Give the limits as a permanent limit with temporary ones above it.",
            place=limits.place,
        )
    mw = mw_per_ampere(kv) if limits.tag.startswith("current") else 1.0
    temporary = [each.number("value", math.inf) * mw for each in limits.children("temporaryLimit")]
    return Limit(limits.number("permanentLimit", math.inf) * mw, temporary)
