"""Other solvers find our RP in the file that `oflow formulate` writes."""

import clarabel
import highspy
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import oflow
from tests.conftest import ROOT, SMALL_STUDY


def outside_optimum(path):
    """Read the file with HiGHS, and solve what it read with Clarabel."""
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    model = highs.getModel()
    lp, size = model.lp_, model.lp_.num_col_

    def matrix(held, rows):
        return sparse.csc_array((held.value_, held.index_, held.start_), (rows, size))

    rows = sparse.vstack([matrix(lp.a_matrix_, lp.num_row_), sparse.eye_array(size)], "csr")
    low, high = np.r_[lp.row_lower_, lp.col_lower_], np.r_[lp.row_upper_, lp.col_upper_]
    equal = low == high
    above, below = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
    square = matrix(model.hessian_, size).T if model.hessian_.dim_ else (size, size)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(square),
        np.array(lp.col_cost_),
        sparse.csc_matrix(sparse.vstack([rows[equal], rows[above], -rows[below]])),
        np.r_[high[equal], high[above], -low[below]],
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())],
        settings,
    ).solve()
    assert str(solution.status) == "Solved"
    return solution.obj_val + lp.offset_


@pytest.mark.parametrize(
    "text",
    [
        "grid: ieee30.m",
        SMALL_STUDY + "objective: {loss_price: 30, generation_weight: demand}",
        SMALL_STUDY.replace("ieee30.m", "{case: ieee30.m, hydro: {share: 0}}"),
        SMALL_STUDY + "horizon: {coupled: true, hydro_target: 0.4}",
        SMALL_STUDY.replace("3\n", "{count: 2, gap: 1%}\n"),
    ],
    ids=["plain", "losses", "nothing-ahead", "coupled", "refined"],
)
def test_the_file_has_the_cost_that_solve_reports(oflow_cli, write_study, tmp_path, text):
    done = oflow_cli("formulate", write_study(text), "-o", tmp_path / "rp.mps")
    assert done.exit_code == 0, done.stderr
    rp = oflow.solve(write_study(text))["hourly/RP"].sum()
    assert outside_optimum(tmp_path / "rp.mps") == pytest.approx(rp, rel=1e-7)


@pytest.mark.parametrize("share", [0, 0.6])
def test_half_hours_count_by_their_length(oflow_cli, write_study, tmp_path, share):
    times = pd.date_range("2020-09-20", "2020-09-30 23:30", freq="30min", name="time")
    load = 900 + 200 * np.sin(np.arange(len(times)) / 7.5)
    study = write_study(
        f"grid: {{case: ieee30.m, hydro: {{share: {share}}}}}\n"
        "demand: load.csv\nscenarios: 2\nhorizon: {step: 30min}"
    )
    pd.Series(load.round(), times, name="load").to_csv(tmp_path / "load.csv")
    assert oflow_cli("formulate", study, "-o", tmp_path / "rp.mps").exit_code == 0
    rp = oflow.solve(study)["hourly/RP"].sum()
    assert outside_optimum(tmp_path / "rp.mps") == pytest.approx(rp, rel=1e-7)


def test_a_day_with_wind_reserves_and_storage(oflow_cli, tmp_path):
    settings = (
        "scenarios=3",
        "reserves.units=[{row: 1, band: 20%, price: 4}, {row: 2, band: 10%, price: 6}]",
        "storage=[{bus: 5, power_mw: 30, energy_mwh: 90, charge_efficiency: 0.9, final_mwh: 10}]",
    )
    study = [ROOT / "configs/wind_ieee30.yaml", *(f"--set={each}" for each in settings)]
    done = oflow_cli("formulate", *study, "-o", tmp_path / "rp.mps")
    assert done.exit_code == 0, done.stderr
    assert oflow_cli("solve", *study, "-o", tmp_path / "day.h5").exit_code == 0
    result = oflow.open_result(tmp_path / "day.h5")
    assert min(result["costs/RP/reserve"].sum(), result["storage/discharge_mw"].sum()) > 1
    rp = result["hourly/RP"].sum()
    assert outside_optimum(tmp_path / "rp.mps") == pytest.approx(rp, rel=1e-7)


@pytest.mark.parametrize(
    ("config", "output", "message"),
    [
        ("overload_ieee30", "rp.mps", "logarithmic"),
        ("risk", "rp.mps", "risk"),
        ("cascade_ieee30", "rp.mps", "non-convex"),
        ("ieee30", "rp.csv", ".mps or .qps"),
    ],
)
def test_what_is_no_lp_or_qp_is_refused_by_name(oflow_cli, tmp_path, config, output, message):
    done = oflow_cli("formulate", ROOT / f"configs/{config}.yaml", "-o", tmp_path / output)
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []
