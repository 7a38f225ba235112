"""A made-up grid of six buses in two areas, with wind, and studies that combine its features."""

import json
from datetime import datetime, timedelta

import numpy as np

import oflow
from oflow.study.inputs import prepare
from oflow.study.reader import Reader

CASE = """function mpc = six
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
2 2 60 0 0 0 1 1 0 230 1 1.1 0.9;
3 1 90 0 0 0 1 1 0 230 1 1.1 0.9;
4 2 70 0 0 0 2 1 0 230 1 1.1 0.9;
5 1 60 0 0 0 2 1 0 230 1 1.1 0.9;
6 1 20 0 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 0 0 1 100 1 80 0;
1 0 0 0 0 1 100 1 120 20;
2 0 0 0 0 1 100 1 90 10;
4 0 0 0 0 1 100 1 100 0;
5 0 0 0 0 1 100 1 80 0;
];
mpc.branch = [
1 2 0.01 0.1 0 110 0 0 0 0 1 -360 360;
1 3 0.01 0.12 0 100 0 0 0 0 1 -360 360;
2 3 0.01 0.1 0 60 0 0 0 0 1 -360 360;
2 4 0.02 0.2 0 45 0 0 0 0 1 -360 360;
3 5 0.02 0.15 0 45 0 0 0 0 1 -360 360;
4 5 0.01 0.1 0 70 0 0 0 0 1 -360 360;
5 6 0.01 0.1 0 0 0 0 0 0 1 -360 360;
];
mpc.gencost = [
2 0 0 3 0.01 5 0;
2 0 0 3 0 22 100;
2 0 0 3 0 22 50;
2 0 0 3 0.1 45 0;
2 0 0 3 0 0 0;
];
mpc.gen_name = {'Dam'; 'Coal_A'; 'Coal_B'; 'Peaker'; 'Ridge'};
mpc.genfuel = {'hydro'; 'coal'; 'coal'; 'gas'; 'wind'};
"""
DAY = "2024-05-10"
BASE = {
    "grid": {"case": "six.m"},
    "demand": {
        "history": "load.csv",
        "forecast": "load_forecast.csv",
        "areas": {"West": 1, "East": 2},
        "scale": 1,
        "day": DAY,
    },
    "renewables": [{"history": "wind.csv", "forecast": "wind_forecast.csv"}],
    "scenarios": {"count": 3, "model": "recent_errors"},
    "recourse": {"shedding_cost": 900, "spill_cost": 30},
}
BANDS = {"fuel": "coal", "band": "25%", "price": 2}
BATTERY = {"bus": 5, "power_mw": 25, "energy_mwh": 80, "charge_efficiency": 0.9, "cost": 0.5}
DAM = {"name": "Lake", "generator": 1, "storage": [1, 9], "initial": 5, "water_value": 5000}

# What each feature adds to a study.
FEATURES = {
    "bands": {"reserves": {"units": [BANDS]}},
    "ramps": {
        "reserves": {"units": [{"unit": "Coal_A", "band": 30, "ramp": 35, "initial_mw": 70}]}
    },
    "rule": {"reserves": {"rule": {"load": "4%", "renewables": "10%", "mw": 2}}},
    "storage": {"storage": [BATTERY, {"bus": 2, "power_mw": 5, "energy_mwh": 9, "final_mwh": 8}]},
    "half hours": {"horizon": {"step": "30min"}},
    "targets": {"horizon": {"plants": [{"unit": "Dam", "energy_mwh": 900, "ramp": 20}]}},
    "reservoirs": {"reservoirs": [DAM | {"inflow": 40, "max_flow": 90, "mw_per_flow": 0.8}]},
    "losses": {"objective": {"loss_price": 30}},
    "curtailment cost": {"renewables": [{"curtailment_cost": 4}]},
    "overloads": {
        "overload": {
            "generators": [{"unit": "Coal_B", "allowance": "10%", "price": 9}],
            "lines": ["10%", {"from": 3, "to": 5, "allowance": "30%", "price": 4}],
        }
    },
    "unit outages": {
        "grid": {
            "generators": [
                {"unit": "Coal_B", "out": True, "hours": "3-6"},
                {"unit": "Peaker", "pmax": 40, "hours": [18, 19]},
            ]
        }
    },
    "line outages": {
        "grid": {
            "branches": [
                {"from": 2, "to": 4, "out": True, "hours": "8-12"},
                {"from": 3, "to": 5, "out": True, "hours": "11-13"},  # the areas part for two hours
                {"from": 5, "to": 6, "out": True, "hours": 15},  # bus 6 goes dark
                {"from": 5, "to": 6, "limit": 12, "hours": "20-21"},
            ]
        }
    },
    "security": {"security": {"branches": [1, 4], "rating": "110%", "price": 60}},
    "interfaces": {
        "grid": {"interfaces": [{"name": "Tie", "from_area": 1, "to_area": 2, "limit": 55}]}
    },
}


def write_files(folder, first=datetime(2024, 5, 1), days=12, minutes=30, zone=None):
    """Write the case, and each series with its forecast. Values change only with the hour."""
    (folder / "six.m").write_text(CASE)
    rng, hours = np.random.default_rng(4), np.arange(24 * days)
    daily = 0.8 + 0.2 * np.sin((hours - 9) * np.pi / 12)
    load, wind = 150 * daily[:, None] * [1, 0.9], 40 + 35 * np.sin(hours[:, None] / 7)
    tables = {
        "load_forecast": (load, "West,East"),
        "load": (load * rng.normal(1, 0.05, load.shape), "West,East"),
        "wind_forecast": (wind, "Ridge"),
        "wind": (np.clip(wind + rng.normal(0, 15, wind.shape), 0, 80), "Ridge"),
    }
    for name, (values, header) in tables.items():
        lines = [f"time,{header}"]
        for step in range(len(hours) * 60 // minutes):
            start = first + timedelta(minutes=step * minutes)
            cells = ",".join(f"{mw:.3f}" for mw in values[step * minutes // 60])
            lines.append(f"{start.isoformat()}{'Z' * bool(zone)},{cells}")
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")


def merged(one, other):
    """Return two parts of a study as one. Lists are joined, but renewables is one entry."""
    if isinstance(one, dict) and isinstance(other, dict):
        both = one | {
            key: merged(one[key], each) if key in one else each for key, each in other.items()
        }
        if "renewables" in one and isinstance(other.get("renewables"), list):
            both["renewables"] = [one["renewables"][0] | other["renewables"][0]]
        return both
    return one + other if isinstance(one, list) else other


def write_study(folder, *features, **sections):
    study = BASE
    for part in (*(FEATURES[name] for name in features), sections):
        study = merged(study, part)
    (folder / "six.yaml").write_text(json.dumps(study, indent=1))
    return folder / "six.yaml"


def inputs_of(path):
    return prepare(oflow.load_study(path), Reader())
