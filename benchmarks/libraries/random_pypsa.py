"""Seeded random PyPSA networks that vary every attribute, and PyPSA's own answers."""

import pandas as pd
import pypsa

from benchmarks.libraries.dice import Dice

RARE = 0.2  # the chance that a network has one of the things that oflow may refuse
# Component, attribute and value.
UNMODELLED = (
    *(("generators", name, True) for name in ("committable", "p_nom_extendable", "maintainable")),
    ("generators", "ramp_limit_up", 0.05),
    ("generators", "ramp_limit_down", 0.05),
    ("generators", "ramp_limit_start_up", 0.3),
    ("generators", "e_sum_max", 25.0),
    ("generators", "e_sum_min", 15.0),
    ("lines", "s_nom_extendable", True),
    ("transformers", "phase_shift_max", 5.0),
    ("links", "committable", True),
    ("links", "p_nom_extendable", True),
    ("links", "marginal_cost_quadratic", 0.1),
    ("links", "ramp_limit_up", 0.1),
    ("links", "delay", 1),
    ("links", "efficiency", 3.0),
    *(("storage_units", name, 0.1) for name in ("standing_loss", "inflow", "p_set")),
    *(("storage_units", f"marginal_cost_{name}", 0.1) for name in ("storage", "quadratic")),
    ("storage_units", "state_of_charge_set", 1.0),
    ("storage_units", "sign", -1.0),
    *(("stores", name, 0.1) for name in ("standing_loss", "marginal_cost", "p_set")),
)
VARYING = (
    ("generators", "marginal_cost", 5, 50),
    ("generators", "p_min_pu", 0, 0.05),
    ("generators", "p_set", 1, 3),
    ("lines", "s_max_pu", 0.5, 1),
    ("links", "efficiency", 0.8, 1),
    ("links", "p_max_pu", 0.5, 1),
    ("storage_units", "inflow", 0, 2),
    ("stores", "e_max_pu", 0.8, 1),
)


def random_network(seed):
    return _Maker(seed).network


def own_cost(network):
    """Return the cost that PyPSA finds over all snapshots, or None if it finds none."""
    # Before 1.4, PyPSA leaves an inactive branch in its loops, where it holds its buses at the
    # same angle, and fails on inactive units in several ways.
    kinds = ("Line", "Transformer", "Generator", "Link", "StorageUnit", "Store")
    for name in kinds * (pypsa.__version__ < "1.4"):
        table = network.components[name].static
        if not table.active.all():
            network.remove(name, table.index[~table.active])
    model = network.optimize.create_model(include_objective_constant=False)
    _, condition = model.solve("highs", io_api="direct", output_flag=False, time_limit=20)
    return float(model.objective.value) if condition == "optimal" else None


class _Maker(Dice):
    def __init__(self, seed):
        super().__init__(seed)
        rng = self.rng
        self.network = n = pypsa.Network()
        self.rows = {}  # component -> name -> attributes
        self.periods = self.pick(1, 1, 3, 4)
        if self.periods > 1 or self.chance(0.3):
            times = pd.date_range("2030-03-01", periods=self.periods, freq="2h")
            n.set_snapshots(times if self.chance(0.8) else list(range(self.periods)))
        if self.chance(0.3):
            for column in n.snapshot_weightings:
                n.snapshot_weightings[column] = [2.0, 0.5, 1.0, 3.0][: self.periods]
        names = iter(rng.permutation(50).tolist())
        label = self.pick("{}", "bus {}", "Süd, {}")
        self.levels = []
        for kv, carrier in ((380.0, "AC"), (110.0, "AC"), (320.0, "DC"))[: self.pick(2, 2, 3)]:
            level = [label.format(next(names)) for _ in range(rng.integers(2, 5))]
            n.add("Bus", level, v_nom=kv, carrier=carrier, x=1.0, country=self.pick("DE", "FR"))
            self.levels.append(level)
            for start, end in zip(level, level[1:] + level[:1], strict=True):
                self.line(start, end, kv)
        self.buses = [bus for level in self.levels for bus in level]
        self.has_shifts = self.chance(0.08 if pypsa.__version__ < "1.3" else 0.5)
        for _ in range(self.pick(1, 2, 3)):
            self.transformer()
        for _ in range(self.pick(1, 2)):
            self.link(self.pick(*self.levels[0]), self.pick(*self.levels[-1]))
        self.injections()
        self.storage()
        self.build()
        if self.chance(RARE):
            self.unmodelled()

    def series(self, low, high):
        return pd.Series(self.rng.uniform(low, high, self.periods), self.network.snapshots)

    def add(self, component, always, **sometimes):
        """Add a component. Each of `sometimes` is a chance and a value, or a range for one."""
        for name, (probability, *value) in sometimes.items():
            if self.chance(probability):
                always[name] = self.between(*value) if len(value) == 2 else value[0]
        always.setdefault("active", self.chance(0.94))
        rows = self.rows.setdefault(component, {})
        rows[f"{component} {len(rows)}"] = always

    def build(self):
        """Add all components of a kind at once, which is much the faster way."""
        for component, rows in self.rows.items():
            kept = self.network.components[component]
            columns = {}
            for name in dict.fromkeys(name for row in rows.values() for name in row):
                default = kept.defaults.default[name]
                given = [row.get(name, default) for row in rows.values()]
                columns[name] = [default if isinstance(v, pd.Series) else v for v in given]
            self.network.add(component, list(rows), **columns)
            for element, row in rows.items():
                for name, value in row.items():
                    if isinstance(value, pd.Series):
                        kept.dynamic[name][element] = value

    def branch(self, component, always, **sometimes):
        self.add(
            component, always, s_max_pu=(0.4, 0.5, 1.1), num_parallel=(0.4, self.pick(2.0, 0.5)),
            v_ang_max=(0.15, 1.5, 6), capital_cost=(0.2, 1, 99), b=(0.3, 0, 0.01), g=(0.2, 0, 0.01),
            s_nom_max=(0.1, 1.0), build_year=(0.1, 2050), **sometimes,
        )  # fmt: skip

    def line(self, start, end, kv):
        n, ohm = self.network, kv**2 / 100
        given = {"bus0": start, "bus1": end, "s_nom": self.between(20, 90) * self.chance(0.97)}
        given |= {"length": self.between(20, 200) * kv / 380}
        if self.chance(0.25):
            if "own" not in n.line_types.index:
                n.add("LineType", "own", x_per_length=0.7, r_per_length=0.2, i_nom=1.0)
            given["type"] = self.pick("own", self.pick(*n.line_types.index))
        else:
            given |= {"x": self.between(0.02, 0.2) * ohm, "r": self.between(0.01, 0.05) * ohm}
        self.branch("Line", given, terrain_factor=(0.1, 2.0))

    def transformer(self):
        given = {"bus0": self.pick(*self.levels[0]), "bus1": self.pick(*self.levels[1])}
        if self.chance(0.3):
            given["type"] = self.pick("100 MVA 220/110 kV", "160 MVA 380/110 kV")
        else:
            given |= {"x": self.between(0.05, 0.2), "r": 0.01, "s_nom": self.between(30, 120)}
        self.branch(
            "Transformer", given, tap_ratio=(0.5, 0.9, 1.1), tap_side=(0.3, 1), model=(0.3, "pi"),
            tap_position=(0.5, self.pick(-3, 2)), phase_shift=(0.6 * self.has_shifts, -3, 3),
        )  # fmt: skip

    def link(self, start, end):
        self.add(
            "Link", {"bus0": start, "bus1": end, "p_nom": self.between(10, 60)},
            efficiency=(0.5, 0.85, 1.02), p_min_pu=(0.5, -1, 0.1), p_max_pu=(0.4, 0.5, 1),
            marginal_cost=(0.5, -1, 8), p_set=(0.08, 4.0), length=(0.2, 99.0),
            start_up_cost=(0.1, 50.0),
        )  # fmt: skip

    def injections(self):
        for bus in self.buses:
            for _ in range(self.pick(1, 1, 2)):
                p_set = self.series(3, 30) if self.chance(0.6) else self.between(3, 30)
                sign = self.pick(1.0, -0.5)
                self.add("Load", {"bus": bus, "p_set": p_set}, sign=(0.08, sign), q_set=(0.3, 4.0))
            dear = {"bus": bus, "p_nom": 90.0, "marginal_cost": self.between(90, 140)}
            self.add("Generator", dear | {"active": True, "carrier": "oil"})
        is_quadratic, is_single = self.chance(0.25), self.periods == 1
        for _ in range(self.rng.integers(3, 7)):
            given = {"bus": self.pick(*self.buses), "p_nom": self.between(20, 120)}
            given |= {"marginal_cost": self.between(-3, 60)}
            if self.chance(0.35):
                given |= {"p_max_pu": self.series(0.2, 1), "carrier": "wind"}
            elif self.chance(0.15):
                given |= {"sign": -1.0, "marginal_cost": self.between(-80, -10)}
            self.add(
                "Generator", given, p_min_pu=(0.3, -0.1, 0.1), p_set=(0.08, 3.9),
                p_max_pu=(0.4 * ("p_max_pu" not in given), 0.3, 1.1),
                sign=(0.1 * ("sign" not in given), 0.5), efficiency=(0.3, 0.3, 0.9),
                marginal_cost_quadratic=(0.6 * is_quadratic, 0.01, 0.3), control=(0.2, "Slack"),
                e_sum_max=(0.15, self.between(15, 40) if is_single else 1e5),
                e_sum_min=(0.1 * is_single, 1, 6), ramp_limit_up=(0.1, 0.1 if is_single else 1.5),
                stand_by_cost=(0.1, 5.0), start_up_cost=(0.1, 70.0), min_up_time=(0.1, 3),
                capital_cost=(0.2, 1e3), p_nom_max=(0.1, 5.0), lifetime=(0.1, 1.0),
            )  # fmt: skip
        if self.chance(0.3):
            self.add("ShuntImpedance", {"bus": self.levels[1][0], "b": 1e-4}, g=(0.5, 1e-4))
        if self.chance(0.5):
            self.network.add("Carrier", ["oil", "wind"], co2_emissions=[0.3, 0.0])

    def storage(self):
        if self.chance(0.4):
            self.add(
                "StorageUnit", {"bus": self.pick(*self.buses), "p_nom": self.between(10, 30)},
                max_hours=(0.6, 1, 4), p_min_pu=(0.3, -1, 0), p_max_pu=(0.3, 0.3, 1),
                efficiency_store=(0.6, 0.7, 1), efficiency_dispatch=(0.6, 0.7, 1),
                state_of_charge_initial=(0.6, 0, 10), marginal_cost=(0.5, 0, 9),
                spill_cost=(0.1, 3.0), cyclic_state_of_charge_per_period=(0.1, True),
                cyclic_state_of_charge=(0.4, True),
            )  # fmt: skip
        if self.chance(0.3):
            given = {"bus": self.pick(*self.buses), "e_nom": self.between(30, 50)}
            given["e_initial"] = self.between(10, 20)
            self.add(
                "Store", given, e_min_pu=(0.4, 0, 0.2), e_max_pu=(0.4, 0.7, 1), e_cyclic=(0.4, True)
            )

    def unmodelled(self):
        n, what = self.network, self.pick(*"ssssssvvvbgpi")
        if what == "s":
            kind, name, value = self.pick(*UNMODELLED)
            table = getattr(n, kind)
            if len(table) and name in table:
                table.loc[table.index[-1], name] = value
        elif what == "v":
            kind, name, low, high = self.pick(*VARYING)
            if len(table := getattr(n, kind)):
                getattr(n, f"{kind}_t")[name][table.index[-1]] = self.series(low, high)
        elif what == "b":
            ends = dict(zip(("bus0", "bus1", "bus2"), self.buses, strict=False))
            n.add("Link", "heat and power", p_nom=20.0, efficiency=0.4, efficiency2=0.5, **ends)
        elif what == "g":
            n.add("GlobalConstraint", "CO2", sense="<=", constant=50.0)
        elif what == "p":
            n.generators.loc[n.generators.index[-1], ["p_init", "ramp_limit_up"]] = 2.0, 0.05
        else:
            n.snapshot_weightings["stores"] = 4.0
