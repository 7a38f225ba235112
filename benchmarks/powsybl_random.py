"""Seeded random PowSyBl networks, which vary all that bears on a DC power flow."""

from itertools import count

import numpy as np
import pandas as pd
import pypowsybl

VOLTAGES = (400.0, 380.0, 225.0, 110.0)


def random_network(rng: np.random.Generator) -> pypowsybl.network.Network:
    return _Builder(rng).build()


def _table(*rows: dict) -> pd.DataFrame:
    return pd.DataFrame.from_records(list(rows), index="id")


class _Builder:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.network = rng, pypowsybl.network.create_empty("random")
        self.serial = count(1)
        self.kv: dict[str, float] = {}
        self.next_node: dict[str, count] = {}  # for the levels that have nodes and breakers
        self.connectable: list[tuple[str, str, str]] = []  # id, table and column of a terminal

    def build(self) -> pypowsybl.network.Network:
        self.network.create_substations(id=["S", "T"], country=["FR", "BE"])
        detailed_share = self.pick(0, 0, 0.5, 1)
        for at in range(self.rng.integers(4, 8)):
            self.add_level(f"V{at}", "S" if at < 4 else "T", self.chance(detailed_share))
        levels = list(self.kv)
        for at, level in enumerate(levels):
            if at:
                self.add_line(self.pick(*levels[:at]), level)
            self.add_injections(level, has_unit=not at or self.chance(0.5))
        for add, ends, most in (
            (self.add_line, levels, 3),
            (self.add_transformer, levels[:4], 3),
            (self.add_tie_line, levels, 1),
            (self.add_dc_line, levels, 1),
        ):
            for _ in range(self.rng.integers(most + 1)):
                add(*self.rng.choice(ends, 2, replace=False).tolist())
        if self.chance(0.5):
            self.add_three_windings(*self.rng.choice(levels[:4], 3, replace=False).tolist())
        if self.chance(0.4):
            self.add_boundary_line(self.pick(*levels))
        if self.chance(0.15):
            bus = self.pick(*self.network.get_buses().index)
            self.network.update_buses(id=bus, fictitious_p0=self.real(-20, 20))
        for name, table, column in self.connectable:
            if self.chance(0.07):
                getattr(self.network, f"update_{table}")(id=name, **{column: False})
        return self.network

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def real(self, low: float, high: float) -> float:
        return round(float(self.rng.uniform(low, high)), 3)

    def name(self, kind: str, table: str = "", sides: str = "") -> str:
        name = f"{kind}{next(self.serial)}"
        if table:
            self.connectable.append((name, table, "connected" + self.pick(*sides or [""])))
        return name

    def add_level(self, level: str, substation: str, is_detailed: bool) -> None:
        """Add a voltage level with two busbars and a coupler."""
        self.kv[level] = self.pick(*VOLTAGES)
        self.network.create_voltage_levels(
            id=level,
            substation_id=substation,
            nominal_v=self.kv[level],
            topology_kind="NODE_BREAKER" if is_detailed else "BUS_BREAKER",
        )
        bars = {"id": [f"{level}_0", f"{level}_1"], "voltage_level_id": [level] * 2}
        if is_detailed:
            self.next_node[level] = count(2)
            self.network.create_busbar_sections(**bars, node=[0, 1])
            ends = {"node1": 0, "node2": 1, "retained": self.chance(0.5)}
        else:
            self.network.create_buses(**bars)
            ends = {"bus1_id": f"{level}_0", "bus2_id": f"{level}_1"}
        self.add_switch(level, self.chance(0.15), **ends)

    def add_switch(self, level: str, is_open: bool, **ends) -> None:
        self.network.create_switches(
            id=self.name("SW"), voltage_level_id=level, kind="BREAKER", open=is_open, **ends
        )

    def at(self, level: str, side: str = "") -> dict:
        """Return the columns that put one side of an element on a busbar, or on a new bay."""
        bar, place = self.pick(0, 0, 1), {f"voltage_level{side}_id": level}
        if level not in self.next_node:
            return place | {f"bus{side}_id": f"{level}_{bar}"}
        middle, node = next(self.next_node[level]), next(self.next_node[level])
        self.add_switch(level, False, node1=middle, node2=node, retained=self.chance(0.3))
        if self.chance(0.2):
            self.network.create_internal_connections(
                voltage_level_id=level, node1=bar, node2=middle
            )
        else:
            self.add_switch(level, self.chance(0.03), node1=bar, node2=middle)
        return place | {f"node{side}": node}

    def ohms(self, kv: float, side: str = "") -> dict:
        base = kv * kv / 100
        x = self.real(0.02 * base, 0.2 * base)
        return {f"r{side}": self.real(0, x / 5), f"x{side}": x}

    def add_injections(self, level: str, has_unit: bool) -> None:
        network = self.network
        for _ in range(self.rng.integers(3)):
            name = self.name("D", "loads")
            network.create_loads(id=name, **self.at(level), p0=self.real(-20, 150), q0=5.0)
        if has_unit:
            network.create_generators(
                id=self.name("G", "generators"),
                **self.at(level),
                energy_source=self.pick("HYDRO", "THERMAL", "WIND", "SOLAR", "NUCLEAR", "OTHER"),
                min_p=self.pick(0.0, self.real(0, 20)),
                max_p=self.real(200, 500),
                target_p=self.real(20, 200),
                target_v=self.kv[level],
                voltage_regulator_on=True,
            )
        if self.chance(0.1):
            limits = {"min_p": -50.0, "max_p": 50.0, "target_q": 0.0}
            name = self.name("B", "batteries")
            network.create_batteries(
                id=name, **self.at(level), target_p=self.real(-40, 40), **limits
            )
        if self.chance(0.2):
            name = self.name("C")
            shunt = {"id": name, "model_type": "LINEAR", "section_count": self.pick(0, 1, 2)}
            model = {"g_per_section": self.pick(0.0, 1e-5), "b_per_section": 1e-4}
            network.create_shunt_compensators(
                _table(shunt | self.at(level)), _table({"id": name, "max_section_count": 2} | model)
            )

    def add_limits(self, name: str, *sides: str) -> None:
        rows = []
        for side in sides:
            for kind in ("CURRENT", "ACTIVE_POWER", "APPARENT_POWER"):
                for group, share in (("DEFAULT", 0.3), ("WINTER", 0.05)):
                    if self.chance(share):
                        row = {"element_id": name, "side": side, "type": kind, "group_name": group}
                        value = self.real(200, 2000)
                        for seconds, factor in ((-1, 1), (600, 1.2), (60, 1.5))[
                            : self.pick(1, 2, 3)
                        ]:
                            limit = {"name": f"L{seconds}", "acceptable_duration": seconds}
                            rows.append(row | limit | {"value": value * factor})
        if rows:
            self.network.create_operational_limits(pd.DataFrame(rows).set_index("element_id"))

    def add_line(self, one: str, other: str) -> None:
        name, ohms = self.name("L", "lines", "12"), self.ohms(min(self.kv[one], self.kv[other]))
        shunts = {"g1": self.pick(0.0, 1e-6), "b1": 1e-5, "g2": 0.0, "b2": self.pick(0.0, 1e-5)}
        self.network.create_lines(
            id=name, **self.at(one, "1"), **self.at(other, "2"), **ohms, **shunts
        )
        self.add_limits(name, "ONE", "TWO")

    def rated_kv(self, level: str) -> float:
        return round(self.kv[level] * self.pick(1, self.real(0.9, 1.1)), 2)

    def add_transformer(self, one: str, other: str) -> None:
        name = self.name("T", "2_windings_transformers", "12")
        self.network.create_2_windings_transformers(
            id=name,
            **self.at(one, "1"),
            **self.at(other, "2"),
            **self.ohms(self.kv[other]),
            rated_u1=self.rated_kv(one),
            rated_u2=self.rated_kv(other),
            g=self.pick(0.0, 1e-6),
            b=self.pick(0.0, -1e-5),
        )
        self.add_taps(name, {})
        self.add_limits(name, "ONE", "TWO")

    def add_taps(self, name: str, side: dict) -> None:
        for kind in ("ratio", "phase"):
            if self.chance(0.5):
                continue
            low = self.pick(0, 1, -1)
            changer = {"id": name, "low_tap": low, "tap": low + self.pick(0, 1, 2)} | side
            changer |= (
                {"regulation_mode": "CURRENT_LIMITER"} if kind == "phase" else {"oltc": False}
            )
            steps = [
                {"id": name, "rho": self.real(0.9, 1.1), "g": 0.0, "b": 0.0}
                | {"r": self.real(-20, 20), "x": self.pick(0.0, self.real(-30, 50))}
                | ({"alpha": self.real(-10, 10)} if kind == "phase" else {})
                for _ in range(3)
            ]
            getattr(self.network, f"create_{kind}_tap_changers")(_table(changer), _table(*steps))

    def add_three_windings(self, *levels: str) -> None:
        name, star_kv = self.name("W", "3_windings_transformers", "123"), self.rated_kv(levels[0])
        columns = {"id": name, "rated_u0": star_kv}
        for side, level in zip("123", levels, strict=True):
            columns |= self.at(level, side) | self.ohms(star_kv, side)
            columns |= {f"rated_u{side}": self.rated_kv(level), f"g{side}": 0.0, f"b{side}": 0.0}
        self.network.create_3_windings_transformers(**columns)
        for side in ("ONE", "TWO", "THREE"):
            self.add_taps(name, {"side": side})
        self.add_limits(name, "ONE", "TWO", "THREE")

    def add_boundary_line(self, level: str, pairing_key: str = "") -> str:
        name = self.name("X", "boundary_lines")
        line = {
            "id": name,
            "p0": self.real(-80, 80),
            "q0": 0.0,
            "g": 0.0,
            "b": self.pick(0.0, 1e-5),
        }
        line |= self.at(level) | self.ohms(self.kv[level]) | {"pairing_key": pairing_key or name}
        tables = [_table(line)]
        if not pairing_key and self.chance(0.4):
            unit = {"min_p": 0.0, "max_p": 90.0, "target_p": self.real(10, 80), "target_q": 0.0}
            tables.append(_table({"id": name, "voltage_regulator_on": False} | unit))
        self.network.create_boundary_lines(*tables)
        self.add_limits(name, "NONE")
        return name

    def add_tie_line(self, *levels: str) -> None:
        name = self.name("TIE")
        one, other = (self.add_boundary_line(level, name) for level in levels)
        self.network.create_tie_lines(id=name, boundary_line1_id=one, boundary_line2_id=other)

    def add_dc_line(self, *levels: str) -> None:
        network, name, is_vsc = self.network, self.name("DC"), self.chance(0.5)
        stations = [f"{name}_{side}" for side in "12"]
        for station, level in zip(stations, levels, strict=True):
            columns = {"id": station, "loss_factor": self.pick(0.0, self.real(0, 2))} | self.at(
                level
            )
            if is_vsc:
                network.create_vsc_converter_stations(
                    **columns, voltage_regulator_on=False, target_q=0.0
                )
            else:
                network.create_lcc_converter_stations(**columns, power_factor=0.9)
        network.create_hvdc_lines(
            id=name,
            converter_station1_id=stations[0],
            converter_station2_id=stations[1],
            r=self.pick(0.0, self.real(0, 5)),
            nominal_v=400.0,
            max_p=self.real(100, 300),
            target_p=self.real(5, 100),
            converters_mode=self.pick(
                "SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"
            ),
        )
        if is_vsc and self.chance(0.3):
            network.create_extensions(
                "hvdcAngleDroopActivePowerControl",
                id=name,
                droop=10.0,
                p0=20.0,
                enabled=self.chance(0.3),
            )
