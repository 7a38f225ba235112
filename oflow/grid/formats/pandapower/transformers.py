"""pandapower's transformers as branches, with their tap changers and the T equivalent circuit."""

import numpy as np
from numpy.typing import NDArray

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.grid.formats.assemble import Records
from oflow.grid.formats.components import Components
from oflow.grid.formats.pandapower.net import Net

SIDES = ("hv", "mv", "lv")
Complexes = NDArray[np.complex128]


@frozen
class _Nameplates:
    """Two-winding transformers, with their tap changers applied."""

    rated_mva: Floats
    impedance: Complexes  # per unit of the rating
    no_load: Complexes  # the magnetising admittance, per unit of the rating
    hv_kv: Floats  # the voltage of the winding at its tap position
    lv_kv: Floats
    shift: Floats  # degrees, of the vector group and of the tap changers

    def branch(
        self,
        base_mva: float,
        hv_bus_kv: Floats,
        lv_bus_kv: Floats,
        hv_share: tuple[Floats | float, Floats | float] = (0.5, 0.5),
    ) -> dict[str, Floats]:
        """Return the columns of the branches. `hv_share` splits the resistance and reactance."""
        z = self.impedance
        hv_leg = z.real * hv_share[0] + 1j * z.imag * hv_share[1]
        # The series impedance of the pi circuit that is equivalent to the T.
        series = z + hv_leg * (z - hv_leg) * self.no_load
        series = series * (self.lv_kv / lv_bus_kv) ** 2 * base_mva / self.rated_mva
        return {
            "resistance": series.real,
            "reactance": series.imag,
            "tap": self.hv_kv / self.lv_kv * lv_bus_kv / hv_bus_kv,
            "shift": self.shift,
        }


def star_numbers(net: Net, number: Floats) -> Floats:
    """Return the bus number of the star point of each three-winding transformer."""
    return number.max(initial=0) + 1 + np.arange(len(net["trafo3w"]))


def two_winding(net: Net, number: Floats, closed: Bools) -> Records:
    table, kv = net["trafo"], net.bus_kv()
    on = table.flags("in_service", True) & closed
    hv_bus, lv_bus = net.bus_rows(table, "hv_bus"), net.bus_rows(table, "lv_bus")
    steps = _TapTable(net, table, on)
    rated_mva, parallel = table.positive("sn_mva", on), table.positive("parallel", on, 1.0)
    voltage = {side: table.positive(f"vn_{side}_kv", on) for side in ("hv", "lv")}
    shift = table.numbers("shift_degree", 0.0)
    for tap in ("tap", "tap2"):
        ratio, angle = _tap_changer(table, tap, on, steps if tap == "tap" else None)
        for side, direction in (("hv", 1), ("lv", -1)):
            here = table.equals(f"{tap}_side", side)
            voltage[side] = voltage[side] * np.where(here, ratio, 1.0)
            shift = shift + np.where(here, direction * angle, 0.0)
    plates = _Nameplates(
        rated_mva * parallel,
        steps.impedance("vk_percent", "vkr_percent"),
        _no_load(table, rated_mva),
        voltage["hv"],
        voltage["lv"],
        shift,
    )
    hv_share = (
        table.numbers("leakage_resistance_ratio_hv", 0.5),
        table.numbers("leakage_reactance_ratio_hv", 0.5),
    )
    loading = table.numbers("max_loading_percent", 0.0) / 100 * table.positive("df", on, 1.0)
    return table.records(
        from_bus=number[hv_bus],
        to_bus=number[lv_bus],
        rating_mw=loading * plates.rated_mva,
        in_service=on,
        **plates.branch(net.base_mva, kv[hv_bus], kv[lv_bus], hv_share),
    )


def three_winding(net: Net, number: Floats, closed: Bools) -> Records:
    """Return three branches for each transformer: hv to its star point, and from there on.

    `closed` is (transformer, winding). The star point is at the voltage of the hv bus.
    """
    table, kv = net["trafo3w"], net.bus_kv()
    on = table.flags("in_service", True)
    steps = _TapTable(net, table, on)
    bus = [net.bus_rows(table, f"{side}_bus") for side in SIDES]
    rated = [table.positive(f"sn_{side}_mva", on) for side in SIDES]
    # The short-circuit voltages are those of the pairs hv-mv, mv-lv and lv-hv, each on the
    # smaller rating of its pair.
    pairs = [
        steps.impedance(f"vk_{side}_percent", f"vkr_{side}_percent")
        / np.minimum(rated[at], rated[(at + 1) % 3])
        for at, side in enumerate(SIDES)
    ]
    ratio, angle = _tap_changer(table, "tap", on, steps)
    at_star = table.flags("tap_at_star_point", False)
    is_void = at_star & ~steps.applies & np.isnan(table.numbers("tap_step_degree"))
    net.warn(
        table,
        on & is_void & (ratio != 1),
        "As in pandapower, a tap changer at the star point does nothing until its "
        "tap_step_degree is given, even as 0 ({}).",
    )
    ratio, angle = np.where(is_void, 1.0, ratio), np.where(is_void, 0.0, angle)
    table.refuse(
        on & at_star & ~steps.applies & table.equals("tap_changer_type", "Ideal"),
        "its tap changer is Ideal and has tap_at_star_point, which oflow does not model",
        "Clear tap_at_star_point: an ideal phase shifter acts alike at either end.",
    )
    star, star_kv = star_numbers(net, number), table.positive("vn_hv_kv", on)
    loss_side = np.array(table.texts("loss_side", "hv"), dtype=object)
    windings = []
    for at, side in enumerate(SIDES):
        here = table.equals("tap_side", side)
        outer = table.positive(f"vn_{side}_kv", on) * np.where(here & ~at_star, ratio, 1.0)
        inner = star_kv / np.where(here & at_star, ratio, 1.0)
        shift = np.where(here, angle if side == "hv" else -angle, 0.0)
        plates = _Nameplates(
            rated[at],
            (pairs[at] + pairs[at - 1] - pairs[at - 2]) / 2 * rated[at],
            np.where(loss_side == side, _no_load(table, rated[at]), 0.0),
            *((outer, inner) if side == "hv" else (inner, outer)),
            shift + table.numbers(f"shift_{side}_degree", 0.0) * (side != "hv"),
        )
        windings.append(
            {
                "from_bus": number[bus[0]] if side == "hv" else star,
                "to_bus": star if side == "hv" else number[bus[at]],
                "rating_mw": table.numbers("max_loading_percent", 0.0) / 100 * rated[at],
                "in_service": on & closed[:, at],
                **plates.branch(net.base_mva, kv[bus[0]], kv[bus[at]]),
            }
        )
    return Records(
        {name: np.stack([each[name] for each in windings], axis=1).ravel() for name in windings[0]},
        lambda row: table.place(row // 3),
    )


class _TapTable:
    """The values that trafo_characteristic_table gives transformers at their tap positions."""

    def __init__(self, net: Net, table: Components, on: Bools) -> None:
        self._table, self._on, self._steps = table, on, net["trafo_characteristic_table"]
        table.refuse(
            on & table.flags("tap_dependent_impedance", False),
            "tap_dependent_impedance takes its values from splines, which oflow does not read",
            "Use tap_dependency_table, or write the impedance at this tap into the table.",
        )
        self.applies = on & table.flags("tap_dependency_table", False)
        keys = zip(self._steps.texts("id_characteristic"), self._steps.texts("step"), strict=True)
        row_of = {key: row for row, key in enumerate(keys)}
        wanted = zip(table.texts("id_characteristic_table"), table.texts("tap_pos"), strict=True)
        self._rows = np.array([row_of.get(key, -1) for key in wanted], dtype=np.int64)
        table.refuse(
            self.applies & (self._rows < 0),
            "its tap_pos is not in trafo_characteristic_table",
            "Add the step, or clear tap_dependency_table.",
        )

    def value(self, name: str, otherwise: Floats) -> Floats:
        rows, values = self._rows[self.applies], otherwise.copy()
        needed = np.isin(np.arange(len(self._steps)), rows)
        values[self.applies] = self._steps.required(name, needed)[rows]
        return values

    def impedance(self, total: str, real: str) -> Complexes:
        """Return the per-unit impedance from two columns of short-circuit voltages."""
        table, needed = self._table, self._on & ~self.applies
        z = self.value(total, table.required(total, needed)) / 100
        r = self.value(real, table.required(real, needed)) / 100
        table.refuse(self._on & (np.abs(r) > np.abs(z)), f"{real} exceeds {total}", "Correct them.")
        return r + 1j * np.sign(z) * np.sqrt(np.maximum(z**2 - r**2, 0.0))


def _no_load(table: Components, rated_mva: Floats) -> Complexes:
    conductance = table.numbers("pfe_kw", 0.0) / 1000 / rated_mva
    admittance = table.numbers("i0_percent", 0.0) / 100
    return conductance - 1j * np.sqrt(np.maximum(admittance**2 - conductance**2, 0.0))


def _tap_changer(
    table: Components, tap: str, on: Bools, steps: _TapTable | None
) -> tuple[Floats, Floats]:
    """Return the factor on the tapped winding's voltage, and the angle that it adds in degrees."""
    position = np.nan_to_num(table.numbers(f"{tap}_pos") - table.numbers(f"{tap}_neutral"))
    step = table.numbers(f"{tap}_step_percent", 0.0) / 100
    degrees = table.numbers(f"{tap}_step_degree", 0.0)
    kind = f"{tap}_changer_type"
    is_ideal = table.flags(f"{tap}_phase_shifter", False)  # pandapower 2 has this for the type
    is_ratio = ~is_ideal
    if kind in table.columns or f"{tap}_phase_shifter" not in table.columns:
        is_ideal, is_ratio = table.equals(kind, "Ideal"), table.equals(kind, "Ratio", "Symmetrical")
    by_formula = on if steps is None else on & ~steps.applies
    table.refuse(
        by_formula
        & ~table.equals(kind, "", "Ideal", "Ratio", "Symmetrical", "Tabular", "None", "nan"),
        f"{kind} is not one that oflow knows",
        "Give Ratio, Symmetrical, Ideal or Tabular.",
    )
    table.refuse(
        by_formula & is_ideal & (step != 0) & (degrees != 0),
        f"an ideal phase shifter has both {tap}_step_percent and {tap}_step_degree",
        "Give one of them.",
    )
    added = np.where(is_ratio, position * step, 0.0) * np.exp(1j * np.radians(degrees))
    chord = 2 * np.degrees(np.arcsin(np.clip(position * step / 2, -1, 1)))
    ideal = np.where(degrees != 0, position * degrees, chord)
    ratio, angle = np.abs(1 + added), np.where(is_ideal, ideal, np.angle(1 + added, deg=True))
    if steps is None:
        return ratio, angle
    return steps.value("voltage_ratio", ratio), steps.value("angle_deg", angle)
