"""How good the scenario models are on public data: `python -m benchmarks.scenarios`.

Every day's scenarios are made as a study would make them, from the days before it alone.
The model's settings were chosen with `--design`, on days and series that the report leaves out.
"""

import argparse
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from benchmarks.measure import ROOT, print_table, write_study
from oflow.scenarios.scoring import mean_score, score, score_total
from oflow.study.day_series import day_series
from oflow.study.loading import read_study
from oflow.study.reader import Reader

DATA = ROOT.parent / "shared" / "data"
COUNT = 20
ZONES = ("Far_West", "North", "West", "South", "North_Central", "South_Central", "Coast", "East")


def wind(data: Path) -> dict:
    files = {"forecast": "DAY_AHEAD_wind.csv", "history": "REAL_TIME_wind.csv"}
    return {
        "grid": str(data / "grids/raw/RTS_GMLC.m"),
        "renewables": [{key: str(data / "rts_gmlc" / name) for key, name in files.items()}],
    }


def texas(data: Path) -> dict:
    """Return ERCOT's eight zones. Only their total is scored, so any grid can carry them."""
    demand = {
        "history": str(data / "demand/ercot_zones_2017-2018_actual.csv"),
        "forecast": str(data / "demand/ercot_zones_2017-2018_forecast.csv"),
        "zone": "America/Chicago",
        "areas": {zone: [1, 2, 3] for zone in ZONES},
        "scale": 1,
    }
    return {"grid": str(data / "grids/raw/RTS_GMLC.m"), "demand": demand}


def entsoe(data: Path, name: str) -> dict:
    file = str(data / "demand" / name)
    demand = {"history": file, "forecast": file, "scale": 1}
    return {"grid": str(data / "grids/raw/RTS_GMLC.m"), "demand": demand}


def days_of(study: dict, first: date, last: date):
    """Yield the scenarios of each day, with the CPU seconds that they took."""
    with tempfile.TemporaryDirectory() as folder:
        loaded, reader = read_study(write_study(study, folder)), Reader()
        day_series(loaded, reader, first)
        for ahead in range((last - first).days + 1):
            start = time.process_time()
            scenarios = day_series(loaded, reader, first + timedelta(ahead)).scenarios
            yield scenarios, time.process_time() - start


def path_scores(study: dict, model: str, first: date, last: date) -> dict[str, float]:
    """Return the mean scores of the total of all the study's series, over these days."""
    rows = []
    study = study | {"scenarios": {"count": COUNT, "model": model}}
    for paths, seconds in days_of(study, first, last):
        actual = paths.actual.sum(axis=1)
        if np.isfinite(actual).all():
            found = score_total(paths.value.sum(axis=2), paths.probability[0], actual)
            alone = np.abs(paths.forecast_mw.sum(axis=1) - actual).mean()
            rows.append((alone, found.crps_mw, found.coverage, seconds))
    return dict(zip(("forecast", "crps", "coverage", "seconds"), np.mean(rows, 0), strict=True))


def brazil_error(data: Path, known_until: str) -> float:
    """Return calendar's mean absolute error on Brazil's load, from the 71st day of 2023."""
    demand = {"history": str(data / "demand/ons_curva_carga_2023.csv"), "known_until": known_until}
    grid = str(ROOT / "cases/ieee30.m")
    study = {"grid": grid, "demand": demand, "scenarios": {"model": "calendar"}}
    days = days_of(study, date(2023, 3, 12), date(2023, 12, 31))
    return mean_score(score(each.sample.load_mw, each.actual_mw) for each, _ in days).mape


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--design", action="store_true", help="the days that chose the settings")
    options = parser.parse_args()
    data = options.data.resolve()
    if not (data / "rts_gmlc").is_dir():
        print("Skipped: name the folder of RTS-GMLC's, ERCOT's and ONS's files with --data.")
        return
    runs = {
        "RTS-GMLC wind": (wind(data), date(2020, 3, 1), date(2020, 12, 31)),
        "ERCOT load": (texas(data), date(2018, 1, 1), date(2018, 12, 31)),
    }
    if options.design:
        year = date(2021, 3, 1), date(2021, 12, 30)
        runs = {
            "RTS-GMLC wind": (wind(data), date(2020, 1, 21), date(2020, 2, 29)),
            "ERCOT load": (texas(data), date(2017, 3, 1), date(2017, 12, 31)),
            "Swiss load": (entsoe(data, "entsoe_ch_2021_hourly.csv"), *year),
        }
    rows = []
    for name, (study, first, last) in runs.items():
        for model in ("recent_errors", "conditional_errors"):
            found = path_scores(study, model, first, last)
            figures = f"{found['forecast']:.1f}", f"{found['crps']:.1f}", f"{found['coverage']:.1%}"
            rows.append((name, f"{first} to {last}", model, *figures, f"{found['seconds']:.3f}"))
    heads = "Forecast's error, MW", "CRPS, MW", "Within 90%", "CPU seconds a day"
    print_table(("Total", "Days", "Model", *heads), rows)
    if not options.design:
        errors = [
            (until, f"{brazil_error(data, until):.2%}") for until in ("24:00", "18:00", "00:00")
        ]
        print_table(("Brazil's load is known until", "Error of `calendar`"), errors)


if __name__ == "__main__":
    main()
