import json
import shutil

import numpy as np
import pytest

import oflow
from tests.scenarios.longterm.economy import BRAZIL

STUDY = """\
forecast:
  table: brazil.csv
  paths:
    low: {gdp: 1%, population: 1%, hdi: 0}
    central: {gdp: 3%, population: 1.5%, hdi: 0.5%}
"""
DAY = "grid: ieee30.m\ndemand: {history: load.csv, day: 2020-10-01, peak: 0.7}\nscenarios: 2\n"


def central_by_hand(quarter):
    """The load `quarter` quarters after 2000Q4, from coefficients found by an outside fit."""
    gdp = {1: 272.44}.get(quarter, 275.40 * 1.03 ** ((quarter - 2) / 4))
    social = (170.458 * 1.015 ** (quarter / 4) / 167.774) ** 1.9579 * 0.752 * 1.005 ** (quarter / 4)
    return 49386.3 * (0.25289 * (gdp / 260.69) ** 1.6422 + (1 - 0.25289) * social)


def path_table(first=1, last=8, scale=1):
    rows = (
        f"{2000 + (q + 3) // 4}Q{(q - 1) % 4 + 1},{scale * 275.4 * 1.03 ** (q / 4)},"
        f"{170.458 * 1.015 ** (q / 4)},{0.752 * 1.005 ** (q / 4)}\n"
        for q in range(first, last + 1)
    )
    return "quarter,gdp,population,hdi\n" + "".join(rows)


@pytest.fixture
def study(write_study, tmp_path):
    shutil.copy(BRAZIL, tmp_path / "brazil.csv")
    (tmp_path / "path.csv").write_text(path_table())
    (tmp_path / "short.csv").write_text(path_table(last=3))
    (tmp_path / "late.csv").write_text(path_table(first=2))
    (tmp_path / "millions.csv").write_text(path_table(scale=1000))
    return write_study(STUDY)


def test_a_study_is_projected_stored_shown_and_exported(study, oflow_cli, tmp_path):
    done = oflow_cli("forecast", study)
    output = tmp_path / "runs/study-forecast.h5"
    result = oflow.open_result(output)
    expected = [central_by_hand(quarter) for quarter in range(1, 21)]
    assert result["projection/load_mw"][1] == pytest.approx(expected, rel=2e-5)
    assert result["yearly/year"].tolist() == [2001, 2002, 2003, 2004, 2005]
    base = result["fit/load_mw"][0, -4:].mean()
    assert result["yearly/growth"][1, -1] == pytest.approx(np.mean(expected[-4:]) / base, rel=2e-5)
    assert (np.diff(result["yearly/upper_mw"] - result["yearly/lower_mw"]) > 0).all()
    assert "3,524,372" in done.stdout and "are not identified" in done.stdout
    assert max(len(line) for line in done.stdout.splitlines()[:-1]) <= 80
    assert oflow_cli("show", output).stdout.strip() in done.stdout
    assert oflow_cli("export", output, "-o", tmp_path / "csv").exit_code == 0


def test_a_bare_table_follows_its_trend(oflow_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = json.loads(
        oflow_cli("forecast", BRAZIL, "--json", "--set", "forecast.until=2002").stdout
    )
    assert found["model"]["sse"] == pytest.approx(3524372, rel=1e-5)
    assert list(found["paths"]) == ["trend"] and found["years"] == [2001, 2002]
    assert (tmp_path / "runs/brazil_quarterly-forecast.h5").exists()


def test_a_path_from_a_file_equals_its_rates(study):
    result = oflow.solve(oflow.load_study(study, {"forecast.paths.low": "path.csv"}))
    from_file, from_rates = result["projection/load_mw"]
    assert len(from_file) == 8 and from_file == pytest.approx(from_rates)


def test_a_study_takes_the_growth_as_its_load_level(study, write_study):
    future = write_study(DAY + STUDY + "  year: 2003\n  base_year: 2001\n")
    grown = oflow.solve(future)
    growth = sum(map(central_by_hand, range(9, 13))) / sum(map(central_by_hand, range(1, 5)))
    assert grown["growth/lower"] < grown["growth/factor"] == pytest.approx(growth, rel=1e-5)
    peak = 0.7 * float(grown["growth/factor"])
    same = oflow.solve(oflow.load_study(write_study(DAY), {"demand.peak": peak}))
    for name in ("RP", "EEV", "REAL"):
        assert grown[f"hourly/{name}"] == pytest.approx(same[f"hourly/{name}"], rel=1e-6)


def test_a_plain_opf_grows_too_but_only_with_a_year(study, write_study):
    plain = write_study("grid: ieee30.m\n" + STUDY)
    now, later = (oflow.solve(oflow.load_study(plain, {"forecast.year": y})) for y in (None, 2002))
    assert "forecast.year is not set" in now.warnings[-1]
    ratio = later["dispatch/generation"].sum() / now["dispatch/generation"].sum()
    assert ratio == pytest.approx(later["growth/factor"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("forecast=null", "no section forecast"),
        ("forecast.table=absent.csv", "absent.csv"),
        ("forecast.paths.low.gdp=2.5", "250% a year"),
        ("forecast.paths.low.hdi=10%", "HDI passes 1 in 2003Q4"),
        ("forecast.paths.low.gpd=1%", "gdp"),
        ("forecast.paths.low.file=path.csv", "either a file or rates"),
        ("forecast.paths.low=late.csv", "Start the path in 2001Q1"),
        ("forecast.paths.low=millions.csv", "same unit"),
        ("forecast.paths.low=path.csv forecast.until=2005", "ends in 2002Q4"),
        ("forecast.paths.low=short.csv", "Extend it to 2001Q4."),
        ("forecast.until=2000", "from 2001 to 2050"),
        ("forecast.year=2100", "from 2001 to 2050"),
        ("forecast.base_year=1996", "cover 1997 to 2005"),
        ("forecast.path=low", "only with year"),
        ("forecast.year=2003 forecast.path=high", "one of: low, central"),
    ],
)
def test_bad_input_says_what_to_do(study, oflow_cli, settings, message):
    done = oflow_cli("forecast", study, *(f"--set={each}" for each in settings.split()))
    assert done.exit_code == 2 and message in done.stderr
