"""Seeded random pandapower nets that vary every attribute, and pandapower's own answers."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd

from benchmarks.libraries.dice import Dice

LEVELS_KV = (220.0, 110.0, 20.0)
RARE = 0.012  # the chance of each thing that oflow refuses
TIGHT = {f"PDIPM_{name}TOL": 1e-10 for name in ("GRAD", "COMP", "COST", "FEAS")}


def random_net(seed):
    return _Maker(seed).net


def own_cost(net):
    """Return the cost that rundcopp finds, or None if it finds none."""
    net = copy.deepcopy(net)
    # pandapower 3.5 gives the cost of an element that takes no part to its last generator.
    _drop_idle_costs(net)
    try:
        pp.rundcopp(net, **TIGHT)
    except pp.OPFNotConverged:
        return None
    return float(net.res_cost)


def own_flows(net):
    """Return the MW that rundcpp finds on the lines and transformers, and from each ext_grid."""
    pp.rundcpp(net)
    flows = np.concatenate([net.res_line.p_from_mw, net.res_trafo.p_hv_mw])
    return np.nan_to_num(flows), np.nan_to_num(np.r_[net.res_gen.p_mw, net.res_ext_grid.p_mw])


def _drop_idle_costs(net):
    dark = set(
        pp.topology.unsupplied_buses(net, mg=pp.topology.create_nxgraph(net, include_dclines=False))
    )
    dark |= set(net.bus.index[~net.bus.in_service])
    # It also ties a dcline that ends on such a bus to its last generator.
    net.dcline.loc[net.dcline.from_bus.isin(dark) | net.dcline.to_bus.isin(dark), "in_service"] = (
        False
    )
    for costs in ("poly_cost", "pwl_cost"):
        keep = []
        for kind, index in zip(net[costs].et, net[costs].element, strict=True):
            element = net[kind].loc[index]
            is_free = kind in ("gen", "ext_grid", "dcline") or element.get("controllable") == 1
            keep.append(element.in_service and is_free and element.get("bus") not in dark)
        net[costs] = net[costs][np.array(keep, bool)]


class _Maker(Dice):
    def __init__(self, seed):
        super().__init__(seed)
        rng = self.rng
        self.net = net = pp.create_empty_network(
            sn_mva=self.pick(1.0, 10.0, 100.0), add_stdtypes=False
        )
        self.costs = self.pick("linear", "quadratic", "piecewise")
        indices = iter(rng.permutation(60).tolist())
        self.levels = [
            [
                pp.create_bus(net, kv, index=index, name=f"bus {index}", zone=self.pick("N", "S"))
                for index in (next(indices) for _ in range(rng.integers(2, 5)))
            ]
            for kv in LEVELS_KV
        ]
        self.buses = [bus for level in self.levels for bus in level]
        self.characteristics = []
        for level in self.levels:
            for start, end in zip(level, level[1:] + level[:1], strict=True):
                self.join(start, end)
        for upper in (0, 0, 1, 1):
            self.transformer(upper)
        for _ in range(rng.integers(3)):
            self.three_winding()
        if self.characteristics:
            net["trafo_characteristic_table"] = pd.DataFrame(self.characteristics)
        self.fixed_elements()
        self.units()
        self.spur(next(indices))
        self.unmodelled()

    def maybe(self, low, high, default):
        return self.between(low, high) if self.chance(0.5) else default

    def state(self):
        return {"in_service": self.chance(0.93)}

    def join(self, start, end):
        net, kv = self.net, self.net.bus.vn_kv[start]
        ohm = self.between(0.05, 0.3) * kv**2 / 100
        if self.chance(0.12):
            z_ohm = self.pick(0.0, 0.0, ohm)
            pp.create_switch(net, start, end, "b", closed=self.chance(0.8), z_ohm=z_ohm, in_ka=0.01)
        elif self.chance(0.12):
            x = self.between(0.02, 0.1)
            pp.create_impedance(
                net, start, end, x / 5, x, self.between(30, 90), xtf_pu=x * self.pick(1, 1.2),
                bf_pu=self.maybe(0, 0.01, 0), gf_pu=self.maybe(0, 0.01, 0), **self.state(),
            )  # fmt: skip
        else:
            km = self.between(2, 40)
            line = pp.create_line_from_parameters(
                net, start, end, km, ohm / km / 6, ohm / km, self.between(0, 200),
                self.between(25, 90) / kv / np.sqrt(3), df=self.maybe(0.6, 1, 1.0),
                parallel=self.pick(1, 1, 2), g_us_per_km=self.maybe(0, 1, 0.0),
                max_loading_percent=self.pick(100.0, self.between(60, 120), np.nan, 0.0),
                index=len(net.line) * 3 + 1, name=f"line {len(net.line)}", **self.state(),
            )  # fmt: skip
            if self.chance(0.2):
                pp.create_switch(net, self.pick(start, end), line, "l", closed=self.chance(0.6))

    def tap_changer(self, sides, tap="tap"):
        kind = self.pick(None, "Ratio", "Ratio", "Symmetrical", "Ideal")
        percent, degree = self.between(0.3, 1.5), self.pick(np.nan, 0.0, self.between(5, 90))
        if kind == "Ideal":
            percent, degree = self.pick((percent, np.nan), (np.nan, self.between(0.1, 0.8)))
        values = {"side": self.pick(*sides), "neutral": self.pick(0, 1), "min": -4, "max": 4}
        values |= {"pos": int(self.rng.integers(-3, 4)), "changer_type": kind}
        values |= {"step_percent": percent, "step_degree": degree}
        return {f"{tap}_{name}": value for name, value in values.items()}

    def tap_table(self, tap, voltages):
        """Return the arguments that make a transformer take these values from a table."""
        if not self.chance(0.15):
            return {}
        number = len(self.characteristics)
        for step in range(-4, 5):
            row = {name: value * (1 + step / 30) for name, value in voltages.items()}
            row |= {"voltage_ratio": 1 + step / 80, "angle_deg": step * 0.3}
            self.characteristics.append({"id_characteristic": number, "step": step, **row})
        tap["tap_changer_type"] = "Tabular"
        return {"tap_dependency_table": True, "id_characteristic_table": number}

    def transformer(self, upper):
        net = self.net
        hv, lv = self.pick(*self.levels[upper]), self.pick(*self.levels[upper + 1])
        voltages = {"vk_percent": self.between(6, 16), "vkr_percent": self.between(0, 2)}
        tap = self.tap_changer(("hv", "lv"))
        more = self.tap_table(tap, voltages)
        more |= self.tap_changer(("hv", "lv"), "tap2") if self.chance(0.2) else {}
        index = pp.create_transformer_from_parameters(
            net, hv, lv, self.between(40, 120), LEVELS_KV[upper] * self.maybe(0.95, 1.05, 1),
            LEVELS_KV[upper + 1] * self.maybe(0.95, 1.05, 1), pfe_kw=self.maybe(0, 300, 0.0),
            i0_percent=self.maybe(0, 3, 0.0), shift_degree=150.0 * upper + self.maybe(-2, 2, 0),
            parallel=self.pick(1, 1, 2), df=self.maybe(0.7, 1, 1.0),
            max_loading_percent=self.maybe(60, 120, np.nan), **voltages, **tap, **more,
            **self.state(),
        )  # fmt: skip
        if index == 3 and self.chance(0.3):
            net.trafo["leakage_resistance_ratio_hv"] = self.rng.uniform(0.2, 0.8, 4).round(3)
            net.trafo["leakage_reactance_ratio_hv"] = self.rng.uniform(0.2, 0.8, 4).round(3)
        if self.chance(0.15):
            pp.create_switch(net, self.pick(hv, lv), index, "t", closed=self.chance(0.5))

    def three_winding(self):
        net, sides = self.net, ("hv", "mv", "lv")
        buses = [self.pick(*level) for level in self.levels]
        voltages = {f"vk_{side}_percent": self.between(8, 13) for side in sides}
        voltages |= {f"vkr_{side}_percent": self.between(0.1, 0.6) for side in sides}
        tap = self.tap_changer(sides)
        more = self.tap_table(tap, voltages)
        at_star = self.chance(RARE if tap["tap_changer_type"] == "Ideal" else 0.4)
        index = pp.create_transformer3w_from_parameters(
            net, *buses, *(kv * self.maybe(0.96, 1.04, 1) for kv in LEVELS_KV),
            *(self.between(40, 100) for _ in sides), pfe_kw=self.maybe(0, 200, 0.0),
            i0_percent=self.maybe(0, 2, 0.0), shift_mv_degree=self.maybe(-2, 2, 0),
            shift_lv_degree=150 + self.maybe(-2, 2, 0), tap_at_star_point=at_star,
            max_loading_percent=self.maybe(70, 120, np.nan), **voltages, **tap, **more,
            **self.state(),
        )  # fmt: skip
        if self.chance(0.3):
            net.trafo3w["loss_side"] = self.pick(*sides, "star")
        elif "loss_side" in net.trafo3w:
            net.trafo3w.loc[index, "loss_side"] = "hv"
        if self.chance(0.3):
            pp.create_switch(net, self.pick(*buses), index, "t3", closed=self.chance(0.4))

    def fixed_elements(self):
        net = self.net
        for bus in self.buses:
            pp.create_load(
                net, bus, self.between(2, 22), self.between(0, 5), scaling=self.maybe(0.5, 1.4, 1),
                const_z_p_percent=self.maybe(0, 50, 0), **self.state(),
            )  # fmt: skip
        somewhere = lambda: self.pick(*self.buses)  # noqa: E731
        if self.chance(0.4):
            pp.create_motor(
                net, somewhere(), self.between(1, 6), 0.9, self.between(80, 100),
                loading_percent=self.between(50, 100), scaling=self.maybe(0.5, 1.2, 1),
                **self.state(),
            )  # fmt: skip
        if self.chance(0.4):
            pp.create_ward(
                net, somewhere(), self.between(-4, 6), 1, self.between(0, 3), 1, **self.state()
            )
        if self.chance(0.4):
            mw = self.between(-4, 6), self.between(0, 3)
            pp.create_xward(net, somewhere(), mw[0], 1, mw[1], 1, 1, 9, 1.0, **self.state())
        if self.chance(0.5):
            bus, by_table = somewhere(), self.chance(0.3)
            pp.create_shunt(
                net, bus, 3, self.between(0, 2), net.bus.vn_kv[bus] * self.maybe(0.9, 1.1, 1),
                step=self.pick(1, 2, 3), max_step=3, step_dependency_table=by_table,
                id_characteristic_table=0 if by_table else None, **self.state(),
            )  # fmt: skip
            steps = {"id_characteristic": 0, "step": [1, 2, 3], "q_mvar": 1.0, "p_mw": [1, 1.5, 4]}
            net["shunt_characteristic_table"] = pd.DataFrame(steps)
        if self.chance(0.15):
            pp.create_svc(net, somewhere(), 1, -10, 1.0, 145)

    def cost(self, index, kind, low, high, price):
        draws = kind in ("load", "storage", "dcline")
        if self.costs == "piecewise" and self.chance(0.7):
            parts = 2 if draws and self.chance(RARE) else 1 if draws else self.pick(1, 2, 3)
            ends = np.linspace(low, high, parts + 1).round(4).tolist()
            points = [[ends[at], ends[at + 1], price + 7 * at] for at in range(parts)]
            pp.create_pwl_cost(self.net, index, kind, points)
        elif kind == "dcline":
            pp.create_poly_cost(self.net, index, kind, price, cp0_eur=9.0 * self.chance(RARE))
        elif self.chance(0.95):
            square = self.maybe(0.01, 0.3, 0.0) * (self.costs == "quadratic")
            pp.create_poly_cost(
                self.net, index, kind, price, cp0_eur=self.maybe(0, 60, 0.0),
                cp2_eur_per_mw2=-square if draws else square,
                cq1_eur_per_mvar=self.maybe(0, 2, 0.0) * (self.costs != "piecewise"),
            )  # fmt: skip

    def units(self):
        net, slack = self.net, self.levels[0][0]
        if self.chance(0.85):
            limits = {"min_p_mw": self.between(-40, 0), "max_p_mw": self.between(100, 300)}
            is_limited = self.chance(0.7) or self.costs == "piecewise"
            index = pp.create_ext_grid(net, slack, **(limits if is_limited else {}))
            self.cost(index, "ext_grid", 0, 300, self.between(15, 50))
        else:
            index = pp.create_gen(
                net, slack, 9, slack=True, min_p_mw=0, max_p_mw=250, controllable=True
            )
            self.cost(index, "gen", 0, 250, self.between(15, 50))
        for level in self.levels:  # so that most nets are feasible
            index = pp.create_sgen(
                net, self.pick(*level), 0, min_p_mw=0, max_p_mw=90, controllable=True
            )
            self.cost(index, "sgen", 0, 90, self.between(70, 99))
        for kind in ("gen", "gen", "gen", "sgen", "sgen", "storage", "load", "ext_grid"):
            if self.chance(0.25 if kind != "ext_grid" else 0.8):
                continue
            low, high = self.maybe(0, 4, 0.0), self.between(8, 50)
            given = {"min_p_mw": -high if kind == "storage" else low, "max_p_mw": high}
            given |= {"controllable": self.chance(0.65), "name": f"{kind} unit", **self.state()}
            if kind != "ext_grid":
                given |= {"p_mw": self.between(0, 12), "scaling": self.maybe(0.5, 1.3, 1.0)}
            if kind == "storage":
                given["max_e_mwh"] = 5.0
            index = getattr(pp, f"create_{kind}")(net, self.pick(*self.buses), **given)
            price = self.between(5, 70) * (-1 if kind in ("load", "storage") else 1)
            self.cost(index, kind, low, high, price)
        if self.chance(0.4):
            start, end = self.pick(*self.levels[0]), self.pick(*self.levels[2])
            index = pp.create_dcline(
                net, start, end, self.pick(5.0, 5.0, 0.0, -5.0), self.maybe(0, 5, 0.0),
                self.maybe(0, 1, 0.0) * (net.sn_mva == 1 or self.chance(0.1)), 1.0, 1.0,
                max_p_mw=self.between(5, 40), **self.state(),
            )  # fmt: skip
            if self.chance(0.5):
                self.cost(index, "dcline", 0, 40, self.between(0, 6))

    def spur(self, index):
        """Add a bus with a load that may be out of service or cut off."""
        if self.chance(0.4):
            net, root = self.net, self.levels[1][0]
            bus = pp.create_bus(net, 110.0, index=index, in_service=self.chance(0.6))
            pp.create_line_from_parameters(
                net, root, bus, 5, 0.1, 0.4, 9, 1, in_service=self.chance(0.6)
            )
            pp.create_load(net, bus, 7.0)
            unit = pp.create_gen(net, bus, 1, min_p_mw=0, max_p_mw=4, controllable=True)
            self.cost(unit, "gen", 0, 4, 3.0)

    def unmodelled(self):
        net, (start, end) = self.net, self.levels[0][:2]
        if self.chance(RARE):
            pp.create_asymmetric_load(net, start, 1.0, 2.0, 3.0)
        if self.chance(RARE):
            pp.create_tcsc(net, start, end, 1, -10, 5, 140)
        if self.chance(RARE):
            pp.create_vsc(net, start, pp.create_bus_dc(net, 320), 0.1, 5, 0.1)
