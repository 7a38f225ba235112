"""The Brazilian system in four areas, from the data files of MSPPy, as a water study.

Ding, Ahmed and Shapiro (2019), after Shapiro, Tekaya, da Costa and Soares (2013).
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

AREAS = ("Southeast", "South", "Northeast", "North", "Junction")


def table(path: Path) -> np.ndarray:
    return np.genfromtxt(path, delimiter=",", skip_header=1, encoding="utf-8-sig")[:, 1:]


def water_section(folder: Path, months: int, **inflows: Any) -> dict[str, Any]:
    """Return the section `water`. 1983 is left out, since three areas have no inflows for it."""
    hydro, demand = table(folder / "hydro.csv").tolist(), table(folder / "demand.csv").T.tolist()
    limit, price = table(folder / "exchange.csv"), table(folder / "exchange_cost.csv")
    history = {area: str(folder / f"hist_{at}.csv") for at, area in enumerate(AREAS[:4])}
    return {
        "months": months,
        "discount": 0.9906,
        "demand": dict(zip(AREAS, [*demand, 0], strict=True)),
        "reservoirs": [
            {
                "name": area,
                "storage": [0, hydro[at][0]],
                "initial": hydro[at][1],
                "first_inflow": hydro[4 + at][1],
                "max_flow": hydro[8 + at][0],
            }
            for at, area in enumerate(AREAS[:4])
        ],
        "thermal": [
            {"area": area, "min_mw": least, "max_mw": most, "cost": cost}
            for at, area in enumerate(AREAS[:4])
            for least, most, cost in table(folder / f"thermal_{at}.csv").tolist()
        ],
        "deficit": [{"cost": c, "depth": d} for c, d in table(folder / "deficit.csv").tolist()],
        "exchanges": [
            {"from": AREAS[i], "to": AREAS[j], "limit_mw": limit[i, j], "cost": price[i, j]}
            for i, j in np.argwhere(limit)
        ],
        "spill_cost": 0.001,
        "inflows": {"history": history, "skip_years": [1983], **inflows},
    }


def write_study(path: Path, section: dict[str, Any], **others: Any) -> Path:
    path.write_text(json.dumps({"water": section, **others}, indent=1))
    return path
