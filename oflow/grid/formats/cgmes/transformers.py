"""The transformers of a CGMES model, at the positions of their tap changers.

The formulas for phase shifters are those of IEC 61970-301, as PowSyBl applies them.
"""

import cmath
import math

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.formats.cgmes.model import Model, Object
from oflow.grid.formats.cgmes.wiring import Wiring
from oflow.grid.formats.equipment import Branch

TAP_CHANGERS = (
    *("RatioTapChanger", "PhaseTapChangerTabular", "PhaseTapChangerLinear"),
    *("PhaseTapChangerSymmetrical", "PhaseTapChangerAsymmetrical"),
)


@frozen
class _Tap:
    """A terminal's voltage over its winding's, and the factors on the transformer's r and x."""

    ratio: float = 1.0
    degrees: float = 0.0
    r: float = 1.0
    x: float = 1.0

    def __mul__(self, other: "_Tap") -> "_Tap":
        return _Tap(
            self.ratio * other.ratio,
            self.degrees + other.degrees,
            self.r * other.r,
            self.x * other.x,
        )

    def scaled(self, ohms: complex) -> complex:
        return complex(ohms.real * self.r, ohms.imag * self.x)


def transformer_ends(model: Model, transformer: Object) -> list[Object]:
    ends = model.referring("PowerTransformerEnd", "PowerTransformer", transformer)
    if len(ends) not in (2, 3):
        raise InputError(
            f"the transformer has {len(ends)} windings, and oflow models two or three",
            "Replace it with transformers of two or three windings.",
            place=transformer.place,
        )
    for end in ends:
        if end.number("ratedU") <= 0:
            raise InputError("ratedU is not positive", "Give the voltage in kV.", place=end.place)
    return sorted(ends, key=lambda end: end.number("endNumber", 1))


def two_winding(wiring: Wiring, transformer: Object, ends: list[Object]) -> Branch:
    """Return the branch of an impedance that lies between the tap changers of the two ends."""
    one, other = (wiring.model.require(end, "Terminal") for end in ends)
    rated = ends[1].number("ratedU") / ends[0].number("ratedU")
    ohms = _ohms(ends[0]) * rated * rated + _ohms(ends[1])
    first = _taps(wiring, ends[0], ohms.imag / (rated * rated), transformer.name)
    second = _taps(wiring, ends[1], ohms.imag, transformer.name)
    return Branch(
        transformer.name,
        (wiring.end(one), wiring.end(other)),
        (first * second).scaled(ohms) * second.ratio * second.ratio,
        wiring.limits(one) + wiring.limits(other),
        rated * second.ratio / first.ratio,
        second.degrees - first.degrees,
    )


def three_winding(wiring: Wiring, transformer: Object, ends: list[Object]) -> list[Branch]:
    """Return the windings' branches, and add the star point where they meet."""
    terminals = [wiring.model.require(end, "Terminal") for end in ends]
    star_kv = ends[0].number("ratedU")
    star = wiring.equipment.add_beside(wiring.end(terminals[0]), transformer.name, star_kv)
    branches = []
    for side, (end, terminal) in enumerate(zip(ends, terminals, strict=True), 1):
        name, rated = f"{transformer.name} {side}", star_kv / end.number("ratedU")
        tap = _taps(wiring, end, _ohms(end).imag, name)
        ohms, limits = tap.scaled(_ohms(end)) * rated * rated, wiring.limits(terminal)
        branches.append(
            Branch(
                name, (wiring.end(terminal), star), ohms, limits, rated / tap.ratio, -tap.degrees
            )
        )
    return branches


def _ohms(end: Object) -> complex:
    return complex(end.number("r", 0), end.number("x"))


def _taps(wiring: Wiring, end: Object, x_ohms: float, name: str) -> _Tap:
    """Return the joint effect of a winding's tap changers. `x_ohms` is seen from that winding."""
    model, total = wiring.model, _Tap()
    for kind in TAP_CHANGERS:
        for changer in model.referring(kind, "TransformerEnd", end):
            tap = _tap(model, changer, x_ohms)
            if not tap.ratio > 0:
                raise InputError(
                    f"the tap's ratio is {tap.ratio:g}", "Correct the step.", place=changer.place
                )
            total *= tap
            control = model.get(changer, "TapChangerControl")
            is_on = control and control.flag("enabled") and changer.flag("controlEnabled")
            if is_on and kind != "RatioTapChanger":
                wiring.equipment.regulating.append(name)
    return total


def _position(model: Model, changer: Object) -> int:
    solved = model.referring("SvTapStep", "TapChanger", changer)
    if changer.has("step") or not solved:
        step = changer.number("step" if changer.has("step") else "normalStep")
    else:
        step = solved[0].number("position")
    if not changer.number("lowStep") <= step <= changer.number("highStep"):
        raise InputError(
            f"the step, {step:g}, is not between lowStep and highStep",
            "Give one of the tap changer's positions.",
            place=changer.place,
        )
    return math.floor(step + 0.5)


def _tap(model: Model, changer: Object, x_ohms: float) -> _Tap:
    step = _position(model, changer)
    table = "RatioTapChangerTable" if changer.kind == "RatioTapChanger" else "PhaseTapChangerTable"
    if changer.has(table) or changer.kind == "PhaseTapChangerTabular":
        for point in model.referring(f"{table}Point", table, model.require(changer, table)):
            if point.number("step") == step:
                r, x = (1 + point.number(name, 0) / 100 for name in "rx")
                return _Tap(point.number("ratio", 1), point.number("angle", 0), r, x)
        raise InputError(
            f"the table has no point for step {step}", "Complete the table.", place=changer.place
        )
    if changer.kind == "RatioTapChanger":
        steps = step - changer.number("neutralStep")
        return _Tap(1 + steps * changer.number("stepVoltageIncrement") / 100)
    ratio, angle = _phase_step(changer, step)
    return _Tap(ratio, math.degrees(angle), x=_reactance_factor(changer, angle, x_ohms))


def _phase_step(changer: Object, step: float) -> tuple[float, float]:
    """Return the ratio, and the angle in radians, of a phase shifter that has no table."""
    steps = step - changer.number("neutralStep")
    if changer.kind == "PhaseTapChangerLinear" or changer.number("stepPhaseShiftIncrement", 0):
        return 1.0, math.radians(steps * changer.number("stepPhaseShiftIncrement"))
    added = steps * changer.number("voltageStepIncrement") / 100
    if changer.kind == "PhaseTapChangerSymmetrical":
        return 1.0, 2 * math.atan(added / 2)
    return cmath.polar(
        1 + cmath.rect(added, math.radians(changer.number("windingConnectionAngle")))
    )


def _reactance_factor(changer: Object, angle: float, x_ohms: float) -> float:
    """Return the factor on x, which rises from xMin with no shift to xMax at the highest."""
    least, most = changer.number("xMin", 0), changer.number("xMax", 0)
    least = least if least > 0 else x_ohms
    highest = max(_phase_step(changer, changer.number(end))[1] for end in ("lowStep", "highStep"))
    if not (0 < least <= most and highest and x_ohms):
        return 1.0
    if changer.kind == "PhaseTapChangerAsymmetrical":
        winding = math.radians(changer.number("windingConnectionAngle"))
        # By the sine rule, this is the added voltage over that at the highest shift.
        share = math.sin(angle) * math.sin(winding - highest)
        share /= math.sin(highest) * math.sin(winding - angle)
    else:
        share = math.sin(angle / 2) / math.sin(highest / 2)
    return (least + (most - least) * share * share) / x_ohms
