"""A small result of every kind, made by the commands, with awkward names wherever one can stand."""

import json
import shutil
from functools import reduce
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

from oflow.cli.main import cli
from tests.conftest import ROOT
from tests.made_up import TWO_BUSES, TWO_SCENARIOS
from tests.study import six_buses

SCRIPT = "<script>alert(1)</script>"
IMAGE = '"><img src=x.png onerror=alert(2)>'
AWKWARD = (SCRIPT, "_a $\\frac$ & b", "\u6771\u4eac" + "W" * 36, IMAGE)

DAY = {
    "grid": {"case": "ieee30.m"},
    "demand": {"history": "ons_sin_2020.csv", "day": "2020-10-01"},
    "scenarios": 5,
}
TIGHT = {"case": "ieee30.m", "line_limit": 25}
TWO = {"case": "two.m", "hydro": {"generators": [1]}}
BY_HAND = {"grid": TWO, "scenarios": {"file": "two.csv"}}
PRICES = {"shedding_cost": 1000, "spill_cost": 100}
OVERLOAD = {"generators": "10%", "lines": "30%"}
HALF = {"grid": TWO, "scenarios": {"file": "half.csv"}, "recourse": PRICES}
HISTORY = {"grid": TWO, "demand": "synthetic_load.csv", "scenarios": 3}
FORECAST = {
    "table": "brazil_quarterly.csv",
    "paths": {name: {"gdp": f"{at + 1}%"} for at, name in enumerate(("low", "W" * 16))},
}
COMMIT = {
    "grid": {**TWO, "generators": [{"row": 1, "pmax": 110}, {"row": 2, "cost": [0, 50, 100]}]},
    "scenarios": {"file": "two.csv"},
    "recourse": PRICES,
    "commit": {"generators": [{"row": 2, "startup_cost": 500}]},
}


def reservoir(name, **more):
    limits = {"storage": [1, 9], "initial": 5, "mw_per_flow": 0.5, "max_flow": 200}
    return {"name": name, **limits, "inflow": 60, "water_value": 4000, **more}


SIX_BUSES = ("bands", "rule", "storage", "half hours", "overloads", "unit outages", "line outages")
WIND = reduce(six_buses.merged, (six_buses.FEATURES[name] for name in SIX_BUSES), six_buses.BASE)
WIND |= {"currency": SCRIPT}
RULED = reduce(
    six_buses.merged, (six_buses.FEATURES[name] for name in SIX_BUSES[:2]), six_buses.BASE
)
SECURE = six_buses.merged(
    RULED,
    {
        "grid": {"interfaces": [{"name": SCRIPT, "from_area": 1, "to_area": 2, "limit": 60}]},
        "security": {"branches": "all", "rating": "120%", "price": 500},
        **six_buses.FEATURES["half hours"],
    },
)
WATER = {
    "start": "2020-10",
    "months": 3,
    "units": "metric",
    "simulations": 30,
    "gap": "50%",
    "demand": [200] * 12,
    "reservoirs": [
        {
            "name": "Upper",
            "storage": [200, 1400],
            "initial": 620,
            "max_flow": 290,
            "mw_per_flow": 0.85,
        },
        {"name": "Lower", "storage": [20, 120], "initial": 70, "max_flow": 330, "mw_per_flow": 0.3},
    ],
    "thermal": [{"name": "Gas", "max_mw": 160, "cost": 20}],
    "deficit": [{"cost": 600, "depth": "100%"}],
    "inflows": {"history": "river_inflows.csv", "model": "par"},
}
RIVER = [reservoir(name) for name in (*AWKWARD, "a", "b", "c", "d")]
# By name: the study, and the command with its other arguments.
EXAMPLES = {
    "overloaded": ({**DAY, "grid": TIGHT, "overload": OVERLOAD}, "solve"),
    "wind": (WIND, "solve"),
    "secure": (SECURE, "solve"),
    "ruled": (RULED, "solve"),
    "ruled_backtest": (RULED, "backtest --from 2024-05-07 --to 2024-05-09"),
    "by_hand": ({**BY_HAND, "grid": {**TWO, "line_limit": 110}, "recourse": PRICES}, "solve"),
    "partly_infinite": ({**HALF, "recourse": "none"}, "solve"),
    "no_hydro": ({**BY_HAND, "grid": {"case": "two.m", "hydro": {"share": 0}}}, "solve"),
    "plain": ({"grid": {"case": "ieee30.m", "line_limit": 50}}, "solve"),
    "coupled": ({**HALF, "horizon": {"coupled": True, "hydro_target": 0.45}}, "solve"),
    "river": ({**HALF, "reservoirs": [reservoir(SCRIPT, generator=1, mw_per_flow=1)]}, "solve"),
    "risk": ({**HALF, "risk": {"cvar": 0.9, "weight": 0.5}}, "solve"),
    "bounds": (
        {
            **DAY,
            "grid": TWO,
            "scenarios": {"count": 6, "reduce_to": 3, "bounds": True},
            "forecast": {**FORECAST, "year": 2003, "path": "low"},
        },
        "solve",
    ),
    "commitment": (COMMIT, "commit"),
    "committed": ({**COMMIT, "committed": "commitment.h5"}, "solve"),
    "units": (
        {"commit": {"units": "units.csv", "load": "ten_units_load.csv", "decide": "daily"}},
        "commit",
    ),
    "comparison": (BY_HAND, "compare --barriers"),
    "decomposition": (BY_HAND, "compare --methods proximal"),
    "contingency": (
        {**DAY, "grid": {**TIGHT, "line_limit": 35}, "overload": OVERLOAD},
        "contingency --hours 3,15-16",
    ),
    "backtest": (
        HISTORY,
        "backtest --from 2023-10-19 --to 2023-10-23 --set scenarios.model=previous_day,calendar",
    ),
    "one_day": ({**HISTORY, "recourse": "none"}, "backtest --from 2023-10-15 --to 2023-10-15"),
    "forecast": ({"forecast": FORECAST}, "forecast"),
    "cascade": ({"reservoirs": {"prices": "prices.csv", "plants": RIVER}}, "solve"),
    "water": ({"water": WATER}, "water"),
    "program": ("farmer.cor", "optimize"),
    "sampled": ("farmer.cor", "optimize --samples 3"),
    "quadratic": ("dispatch.qps", "optimize"),
}


# Drawing takes time, so the quick tests draw one page of each kind.
_QUICK = (
    "overloaded",
    "wind",
    "commitment",
    "comparison",
    "contingency",
    "backtest",
    "forecast",
    "cascade",
    "program",
)
TO_DRAW = [
    pytest.param(name, marks=() if name in _QUICK else pytest.mark.slow) for name in EXAMPLES
]


def write_inputs(folder: Path) -> None:
    def named(case, buses):
        names = [AWKWARD[at % len(AWKWARD)] for at in range(buses)]
        return case + "mpc.bus_name = {\n" + "".join(f"'{name}';\n" for name in names) + "};\n"

    shutil.copytree(ROOT / "cases", folder, dirs_exist_ok=True)
    six_buses.write_files(folder)
    files = {
        "six.m": six_buses.CASE.replace("'gas'", f"'{SCRIPT}'").replace("'Dam'", f"'{IMAGE}'"),
        "ieee30.m": named((folder / "ieee30.m").read_text(encoding="utf-8"), 30),
        "two.m": named(TWO_BUSES, 2),
        "two.csv": TWO_SCENARIOS,
        "half.csv": "hour,factor,probability\n"
        + "".join(f"{hour},1,1\n" for hour in range(1, 13))
        + "".join(f"{hour},0.8,0.5\n{hour},1.2,0.5\n" for hour in range(13, 25)),
        "prices.csv": "hour,price\n" + "".join(f"{h},{20 + h % 24}\n" for h in range(1, 73)),
        "units.csv": (folder / "ten_units.csv").read_text().replace("\n1,", f"\n{SCRIPT},"),
        "dispatch.qps": (folder / "dispatch.qps").read_text().replace("CHEAP ", f"{SCRIPT} "),
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")


def run_example(name: str, folder: Path) -> Path:
    output, (source, line) = folder / f"{name}.h5", EXAMPLES[name]
    if output.exists():
        return output
    if name == "committed":
        run_example("commitment", folder)
    if isinstance(source, dict):
        study = json.loads(json.dumps({"name": "<b>night & day", **source}))  # with no aliases
        source = f"{name}.yaml"
        (folder / source).write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")
    command, *options = line.split()
    done = CliRunner().invoke(cli, [command, str(folder / source), *options, "-o", str(output)])
    assert done.exit_code == 0, done.stderr
    return output
