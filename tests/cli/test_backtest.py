import json
from datetime import date

import numpy as np
import pytest

import oflow
from oflow.analyses.backtest import run as runner
from oflow.analyses.backtest.replay import replay
from tests.made_up import TWO_BUSES
from tests.scenarios.made_up import nth, scenarios_of, weekly_load

HYDRO, THERMAL, SPILL = 10, 50, 20  # per MWh
STUDY = f"""\
grid: {{case: two.m, hydro: {{generators: [1]}}}}
demand: load.csv
scenarios: 5
recourse: {{shedding_cost: 1000, spill_cost: {SPILL}}}
"""
LOAD = weekly_load(66, noise=0.02).round(3)
ALL_MODELS = "scenarios.model=previous_day,previous_week,calendar"


@pytest.fixture
def backtest(tmp_path, oflow_cli):
    """Runs days `first` to `last` of a history, on two buses. `.result` is the stored result."""

    def run(first, last, *options, load=LOAD, study=STUDY, code=0):
        rows = (f"{nth(d)} {h:02}:00,{mw}\n" for (d, h), mw in np.ndenumerate(load) if mw > 0)
        (tmp_path / "load.csv").write_text("time,load_mw\n" + "".join(rows))
        (tmp_path / "two.m").write_text(TWO_BUSES)
        (tmp_path / "two.yaml").write_text(study)
        output = tmp_path / "out.h5"
        days = "--from", nth(first), "--to", nth(last)
        done = oflow_cli("backtest", tmp_path / "two.yaml", *days, "-o", output, *options)
        assert done.exit_code == code, done.stderr
        done.result = oflow.open_result(output) if output.exists() else None
        return done

    return run


@pytest.fixture
def solved(monkeypatch):
    """The days that are replayed. A day in `.stop` raises instead."""

    class Days(list):
        stop = None

    def counting(inputs):
        if days.stop and inputs.scenarios.day == days.stop[0]:
            raise days.stop[1]
        days.append(inputs.scenarios.day)
        return replay(inputs)

    days = Days()
    monkeypatch.setattr(runner, "replay", counting)
    return days


def cost(schedule, load):
    excess = schedule - load
    return HYDRO * schedule + THERMAL * np.maximum(-excess, 0) + SPILL * np.maximum(excess, 0)


def by_hand(day):
    """A newsvendor: hydro covers demand up to the quantile (50 - 10) / (50 + 20)."""
    scenarios = scenarios_of(LOAD, nth(day), count=5)
    mw, probability = 100 * scenarios.factor, scenarios.probability
    rp = mw[np.arange(24), (probability.cumsum(axis=1) < 4 / 7).sum(axis=1)]
    ev, actual = (mw * probability).sum(axis=1), 100 * LOAD[day] / LOAD[day - 1].max()
    vss = (probability * (cost(ev[:, None], mw) - cost(rp[:, None], mw))).sum()
    spilled = np.maximum(ev - actual, 0).sum()
    return cost(rp, actual).sum(), cost(ev, actual).sum(), HYDRO * actual.sum(), vss, spilled


def test_the_figures_are_those_of_a_calculation_by_hand(backtest):
    done = backtest(40, 46, "--json")
    rp, ev, real, vss, spilled = np.sum([by_hand(day) for day in range(40, 47)], axis=0)
    found = json.loads(done.stdout)
    assert found["days"] == 7 and found["skipped"] == []
    assert found["realised_cost"] == pytest.approx({"RP": rp, "EV": ev, "REAL": real}, rel=1e-6)
    assert found["realised_saving"] == pytest.approx(ev - rp, rel=1e-4)
    assert found["saving_interval"][0] < ev - rp < found["saving_interval"][1]
    assert found["promised_saving"] == pytest.approx(vss, rel=1e-4)
    assert found["spill_mwh"]["EV"] == pytest.approx(spilled, rel=1e-5)
    means = [scenarios_of(LOAD, nth(d)).sample.load_mw.mean(axis=1) for d in range(40, 47)]
    assert found["mape"] == pytest.approx(np.abs(means / LOAD[40:47] - 1).mean())
    parts = sum(v for name, v in done.result.group("costs/RP").items() if v.ndim == 3)
    assert parts == pytest.approx(done.result["realised/RP"])


def test_a_change_from_a_day_on_moves_neither_its_scenarios_nor_its_schedules(backtest):
    load = LOAD.copy()
    load[59, 22:] = np.nan  # a gap on the eve must not be filled from the day itself
    changed = load.copy()
    changed[60:] = 1.2 * weekly_load(6, seed=5, noise=0.05).round(3)
    before, after = (
        backtest(60, 61, "--set", ALL_MODELS, "--force", load=each).result
        for each in (load, changed)
    )
    planned = "hydro/RP hydro/EV promised/RP demand/mean_mw demand/lower_mw demand/upper_mw"
    for path in planned.split():
        assert (before[path][:, 0] == after[path][:, 0]).all(), path
        assert (before[path][:, 1] != after[path][:, 1]).any(axis=1).all(), path
    assert (before["realised/RP"][:, 0] != after["realised/RP"][:, 0]).all()


@pytest.mark.parametrize(
    "setting",
    [
        "scenarios={gap: 1%}",
        "scenarios={count: 30, reduce_to: 3}",
        "overload={generators: 50%, price: 5}",
        "horizon={hydro_target: 0.8, ramp: 3}",
        "reservoirs=[{name: A, generator: 1, storage: [0, 50], initial: 30, water_value: 2000, "
        "mw_per_flow: 1, max_flow: 90}]",
    ],
)
def test_a_day_is_planned_as_solve_plans_it(backtest, tmp_path, setting):
    study = STUDY.replace("[1]}", "[1]}, generators: [{row: 1, pmax: 90}]")
    study = study.replace("scenarios: 5\n", "") + setting.replace("=", ": ", 1)
    found = backtest(40, 40, study=study).result
    day = oflow.solve(oflow.load_study(tmp_path / "two.yaml", {"demand.day": nth(40)}))
    assert found["promised/RP"][0, 0] == pytest.approx(day["hourly/RP"])
    assert found["realised/REAL"][0, 0] == pytest.approx(day["hourly/REAL"])
    assert found["hydro/RP"][0, 0] == pytest.approx(day["schedule/RP"][:, 0])
    parts = sum(v for v in found.group("costs/RP").values() if v.ndim == 3)
    assert parts == pytest.approx(found["realised/RP"])
    if "reservoirs" in setting:  # 1 MWh takes 0.0036 hm3
        assert found["costs/RP/water"] == pytest.approx(2000 * 0.0036 * found["hydro/RP"], rel=1e-5)


def test_with_risk_the_schedule_is_hedged_and_the_promise_is_in_mean_cost(backtest, tmp_path):
    neutral = backtest(40, 40).result
    averse = backtest(40, 40, study=STUDY + "risk: {cvar: 0.8, weight: 1}\n").result
    day = oflow.solve(oflow.load_study(tmp_path / "two.yaml", {"demand.day": nth(40)}))
    assert averse["promised/RP"][0, 0] == pytest.approx(day["risk/expected_cost"])
    assert averse["promised/EEV"] == pytest.approx(neutral["promised/EEV"])
    assert averse["promised/RP"].sum() > 1.001 * neutral["promised/RP"].sum()


def test_models_meet_the_same_days_and_the_others_are_listed(backtest, oflow_cli, tmp_path):
    load = LOAD.copy()
    load[59] = np.nan
    done = backtest(54, 62, "--set", ALL_MODELS, load=load)
    result = done.result
    assert result["days/day"].tolist() == [str(nth(day)) for day in (56, 57, 58, 61, 62)]
    assert (result["realised/REAL"] == result["realised/REAL"][0]).all()
    assert result["total/gain"] == pytest.approx(result["total/RP"][0] - result["total/RP"])
    text = " ".join(done.stdout.split())
    assert f"{nth(54)} to {nth(55)}: the history is too short" in text
    assert f"{nth(59)}: the history does not have" in text and "4 of 9 days" in done.stderr
    assert f"{nth(60)}: planning {nth(60)} needs the whole of {nth(59)}" in text
    assert max(len(line) for line in done.stdout.splitlines()[:-1]) <= 80
    assert oflow_cli("show", tmp_path / "out.h5").stdout.strip() in done.stdout
    assert oflow_cli("export", tmp_path / "out.h5", "-o", tmp_path / "csv").exit_code == 0


def test_a_stopped_run_resumes_and_a_longer_one_solves_only_new_days(backtest, solved, tmp_path):
    solved.stop = nth(42), MemoryError()
    assert backtest(40, 43, load=LOAD[:44], code=1).result is None
    (journal,) = tmp_path.glob(".out.h5*")
    journal.write_text(journal.read_text() + '\n["half a li')
    solved.stop = None
    backtest(40, 43, load=LOAD[:44])
    resumed = backtest(40, 45).result
    assert solved == [nth(day) for day in range(40, 46)] and not journal.exists()
    afresh = backtest(40, 45, "--force").result
    assert len(solved) == 12
    for path in afresh.variables:
        np.testing.assert_array_equal(resumed[path], afresh[path])


def test_nothing_is_kept_from_other_inputs(backtest, solved, monkeypatch):
    backtest(40, 41)
    backtest(40, 41, "--set", "recourse.spill_cost=21")
    backtest(40, 41)
    monkeypatch.setitem(globals(), "TWO_BUSES", TWO_BUSES.replace("2 50 0", "2 51 0"))
    backtest(40, 41)
    assert len(solved) == 8
    load = LOAD.copy()
    load[41, 3] += 1
    backtest(40, 41, load=load)
    assert solved[8:] == [nth(41)]


def test_a_day_that_does_not_converge_is_listed_and_exits_4(backtest, solved):
    solved.stop = nth(41), oflow.NotConvergedError("RP did not converge")
    found = json.loads(backtest(40, 42, "--json", code=4).stdout)
    assert (found["status"], found["days"]) == ("not_converged", 2)
    assert found["skipped"] == [
        {"day": str(nth(41)), "cause": "not_converged", "reason": "RP did not converge"}
    ]
    assert (
        "no day could be run" in backtest(43, 44, "--set", "solver.max_iterations=1", code=4).stderr
    )


def test_without_recourse_an_unserved_day_costs_infinity_and_is_not_dropped(backtest):
    done = backtest(40, 46, "--json", "--set", "recourse=none")
    found = json.loads(done.stdout)
    assert found["days"] == 7 and found["realised_cost"]["EV"] == "inf"
    actual = 100 * LOAD[40:47] / LOAD[39:46].max(axis=1, keepdims=True)
    too_high = (done.result["hydro/EV"][0] > actual).any(axis=1)
    assert found["unserved_days"]["EV"] == too_high.sum() and "could not serve" in done.stderr
    assert "inf" in backtest(40, 46, "--set", "recourse=none").stdout


@pytest.mark.parametrize(
    ("days", "options", "message"),
    [
        ((70, 80), (), f"runs from {nth(0)} to {nth(65)}"),
        ((40, (date.max - nth(0)).days), (), "outside the history"),
        ((41, 40), (), "is before --from"),
        ((0, 4), (), "Supply at least 6 complete days"),
        ((20, 30), ("--set", ALL_MODELS), "at least 56 complete days"),
        ((60, 61), ("--set", "scenarios.model=calendar,weather"), "previous_week"),
        ((60, 61), ("--set", "demand.peak=0.8,0.9"), "sweep"),
        ((60, 61), ("--set", "demand=null"), "needs a history"),
        ((60, 61), ("--set", "scenarios={file: own.csv}"), "cannot use a file"),
        ((60, 61), ("--set", ALL_MODELS, "--set", "objective.generation_weight=demand"), "weights"),
    ],
)
def test_bad_input_says_what_to_do(backtest, days, options, message):
    done = backtest(*days, *options, code=2)
    assert message in done.stderr and done.result is None


@pytest.mark.slow
def test_workers_give_the_same_result(backtest):
    here = backtest(40, 45).result
    there = backtest(40, 45, "--force", "--workers", 2).result
    assert there["realised/RP"] == pytest.approx(here["realised/RP"], rel=1e-9)
