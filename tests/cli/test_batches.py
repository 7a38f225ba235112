import json
import os

import pytest

from oflow.results.output import claim
from oflow.study import job
from tests.conftest import SMALL_STUDY
from tests.made_up import BY_HAND, TWO_BUSES, TWO_SCENARIOS, write_two_buses


def test_a_batch_carries_on_and_exits_with_the_worst_status(oflow_cli, write_study, tmp_path):
    studies = [
        write_study("grid: [", "broken.yaml"),
        write_study("grid: {case: ieee30.m, line_limit: 1}", "infeasible.yaml"),
        write_study(SMALL_STUDY, "held.yaml"),
        write_study(SMALL_STUDY, "sound.yaml"),
    ]
    with claim(tmp_path / "runs/held-2020-10-01.h5"):
        done = oflow_cli("solve", *studies, "--json")
    report = json.loads(done.stdout)
    assert (done.exit_code, report["solved"], report["failed"]) == (3, 1, 3)
    assert [run["exit_code"] for run in report["runs"]] == [2, 75, 3, 0]
    assert os.listdir(tmp_path / "runs") == ["sound-2020-10-01.h5"]

    quiet = oflow_cli("solve", *studies, "--quiet")
    assert quiet.stdout == ""
    assert "4 runs: 1 solved, 1 skipped, 2 failed" in quiet.stderr


def test_a_sweep_names_each_result_after_its_values(oflow_cli, tmp_path):
    sweep = ["solve", write_two_buses(tmp_path), "--set", "recourse.spill_cost=50,70"]
    runs = json.loads(oflow_cli(*sweep, "--json").stdout)["runs"]
    assert [run["total"]["VSS"] for run in runs] == pytest.approx([4800, 9600], rel=1e-5)
    assert sorted(os.listdir(tmp_path / "runs")) == [f"two-spill_cost={n}.h5" for n in (50, 70)]
    assert oflow_cli(*sweep, "--quiet").output == ""


def test_only_what_has_changed_is_solved_again(oflow_cli, tmp_path, monkeypatch):
    study = write_two_buses(tmp_path)

    def solved(*options):
        done = oflow_cli("solve", study, "--set", "solver=sc,pc", "--json", *options)
        return json.loads(done.stdout)["solved"]

    assert (solved(), solved(), solved("--force")) == (2, 0, 2)
    study.write_text(f"# a comment\n{BY_HAND}")
    assert solved("--time-limit", "100", "--set", "solver.threads=1") == 0
    study.write_text(f"{BY_HAND}objective: {{loss_price: 1}}\n")
    assert solved() == 2
    (tmp_path / "two.m").write_text(TWO_BUSES.replace("50 0;", "51 0;"))
    assert solved() == 2
    (tmp_path / "two.csv").write_text(TWO_SCENARIOS.replace("0.8", "0.9"))
    assert solved() == 2
    cut = tmp_path / "runs/two-solver=sc.h5"
    cut.write_bytes(cut.read_bytes()[:-1])
    assert solved() == 1
    monkeypatch.setattr(job, "__version__", "99")
    assert solved() == 2


def test_two_studies_for_one_file_are_caught_before_any_runs(oflow_cli, write_study, tmp_path):
    first = write_study(SMALL_STUDY, "first.yaml")
    one = write_study(SMALL_STUDY + "output: same.h5\n", "one.yaml")
    other = write_study(SMALL_STUDY + "output: sub/../same.h5\n", "other.yaml")
    done = oflow_cli("solve", first, one, other)
    assert done.exit_code == 2
    assert "one.yaml" in done.stderr
    assert "other.yaml" in done.stderr
    days = oflow_cli("solve", one, "--from", "2020-10-01", "--to", "2020-10-02")
    assert (days.exit_code, "{day}" in days.stderr) == (2, True)
    assert not list(tmp_path.rglob("*.h5"))


@pytest.mark.parametrize(
    "options",
    [
        ["--from", "2020-10-01"],
        ["--from", "2020-10-02", "--to", "2020-10-01"],
        ["--from", "2020-10-01", "--to", "2020-10-02", "--day", "today"],
        ["--from", "0020-10-01", "--to", "2020-10-02"],
        ["--workers", "2", "--scheduler", "x"],
        ["--scheduler", ""],
    ],
)
def test_options_that_cannot_be_meant_are_refused(oflow_cli, write_study, options):
    assert oflow_cli("solve", write_study(), *options).exit_code == 2
