"""The two promises: what a release offered keeps working, and what it stored keeps opening."""

import gzip
import json

import pytest

from tests.promises.record import HERE, layout, run, totals

RELEASES = {
    path.parent.name: json.loads(gzip.decompress(path.read_bytes()))
    for path in sorted(HERE.glob("*/figures.json.gz"))
}
# These describe how a solve went, and not what it found.
EFFORT = ("solver", "seconds", "iterations", "uncertainty", "balance_error")
EFFORT += ("linearisations", "passes")


def cases(group):
    return [(release, name) for release, figures in RELEASES.items() for name in figures[group]]


def assert_holds(new, old, place, tolerance):
    """Every key of `old` is in `new`, with the same value. `new` may have more."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{place}/{key} is gone"
            if not (tolerance and any(word in key for word in EFFORT)):
                assert_holds(new[key], value, f"{place}/{key}", tolerance)
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for index, (ours, theirs) in enumerate(zip(new, old, strict=True)):
            assert_holds(ours, theirs, f"{place}/{index}", tolerance)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=tolerance or 1e-12, abs=1e3 * tolerance), place
    else:
        assert new == old, place


@pytest.mark.parametrize(("release", "kind"), cases("stored"))
def test_a_stored_result_is_read_whole(release, kind, oflow_cli, tmp_path):
    old, path = RELEASES[release]["stored"][kind], tmp_path / "result.h5"
    path.write_bytes(gzip.decompress((HERE / release / f"{kind}.h5.gz").read_bytes()))
    assert layout(path) == old["layout"]
    assert_holds(totals(path), old["totals"], "totals", 0)

    assert oflow_cli("show", path).exit_code == 0
    shown = json.loads(oflow_cli("show", path, "--json").stdout) | {"output": None}
    assert_holds(shown, old["json"], "json", 0)

    assert oflow_cli("export", path, "-o", tmp_path / "csv").exit_code == 0
    for name, (header, length) in old["tables"].items():
        lines = (tmp_path / "csv" / name).read_text(encoding="utf-8").splitlines()
        assert set(header.split(",")) <= set(lines[0].split(",")), name
        # columns.csv has a row for each column, and a table may gain columns.
        assert len(lines) >= length if name == "columns.csv" else len(lines) == length, name

    assert oflow_cli("report", path).exit_code == 0
    assert "<svg" in path.with_suffix(".html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("release", "command"), cases("studies"))
def test_a_study_keeps_its_numbers_paths_and_keys(release, command, tmp_path):
    old, output = RELEASES[release]["studies"][command], tmp_path / "result.h5"
    printed = run(command, output) | {"output": None, "notes": None}
    expected, found = {**old["json"], "warnings": printed["warnings"]}, layout(output)
    if printed["kind"] == "commitment":  # rounding can lead the search another way to its optimum
        assert printed["bounds"].keys() >= expected.pop("bounds").keys()
        found |= {path: old["layout"][path] for path in found if path.startswith("passes/")}
    assert_holds(printed, expected, "json", 1e-5)
    assert_holds(found, old["layout"], "layout", 0)
    assert_holds(totals(output), old["totals"], "totals", 1e-5)
