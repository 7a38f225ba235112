import shutil

import numpy as np
import powerio
import pytest
from pytest import approx

from oflow.errors import InputError
from oflow.grid.formats.read import read_grid
from tests.grid.made_up import CASES, as_cdf, dc_flows, link, matpower, read, refusal

EXAMPLE = CASES / "ieee118.m"


def exported(folder, format, source=EXAMPLE):
    ending = powerio.resolve_format(format).extension
    path = folder / (f"case.{ending}" if ending else "case")
    powerio.emit(powerio.parse(source), format, path)
    return path


@pytest.mark.parametrize(
    "format",
    [
        "psse-rawx",
        "xiidm",
        "jiidm",
        "cgmes",
        "powerworld",
        "pslf",
        "powermodels-json",
        "egret-json",
        "pypsa-csv",
        "surge-json",
    ],
)
def test_each_format_is_recognised_and_gives_the_same_flows(tmp_path, format):
    ours, theirs = read_grid(exported(tmp_path, format)), read_grid(EXAMPLE)
    # Some formats number their buses afresh.
    sizes = [sorted(np.abs(list(dc_flows(grid).values()))) for grid in (ours, theirs)]
    assert sizes[0] == approx(sizes[1], abs=1e-6)
    assert sorted(ours.branches.rating_mw) == approx(sorted(theirs.branches.rating_mw))
    assert sorted(ours.generators.pmax) == approx(sorted(theirs.generators.pmax))
    assert ours.sources


def test_ucte_and_zipped_cgmes(tmp_path):
    archive = shutil.make_archive(tmp_path / "model", "zip", exported(tmp_path, "cgmes"))
    for path in (archive, exported(tmp_path, "ucte")):
        assert read_grid(path).buses.load_mw.sum() == approx(4242)


def test_costs_and_dc_lines_come_through(tmp_path):
    (tmp_path / "source.m").write_text(matpower(links=[link(1, 2, -5, 80, 1, 0.05)]))
    grid = read_grid(exported(tmp_path, "powermodels-json", tmp_path / "source.m"))
    assert grid.generators.cost[0] == approx([0, 10, 0])
    links = grid.dc_lines
    # PowerModels bounds the reverse flow where it enters: -5 MW there is (1 - 5) / 0.95 here.
    assert (links.pmin[0], links.pmax[0]) == approx((-4 / 0.95, 80))
    assert (links.loss_mw[0], links.loss_share[0]) == approx((1, 0.05))


def test_cdf_limits_are_assumed_openly(tmp_path):
    grid = read(tmp_path, as_cdf(read_grid(CASES / "ieee30.m")), "ieee30.txt")
    assert grid.generators.pmax.tolist() == [np.inf, np.inf, 0, 0, 0, 0]
    assert len(grid.warnings) == 1 and "no pmax for 6 generators" in grid.warnings[0]


@pytest.mark.parametrize("kept", [20, 33, 50])
def test_a_cdf_file_cut_short_is_refused(tmp_path, kept):
    lines = as_cdf(read_grid(CASES / "ieee30.m")).splitlines(keepends=True)
    refusal(tmp_path, "".join(lines[:kept]), "ieee30.txt")


def test_a_cdf_file_with_a_stray_end_mark_is_refused(tmp_path):
    lines = as_cdf(read_grid(CASES / "ieee30.m")).splitlines(keepends=True)
    refusal(tmp_path, "".join([*lines[:50], "-999\n", *lines[50:]]), "ieee30.txt")


def test_unknown_content_and_formats(tmp_path):
    assert "set grid.format to one of" in refusal(tmp_path, "time,mw\n1,2\n", "load.csv")
    refusal(tmp_path, '{"a": 1}', "case.json")
    with pytest.raises(InputError, match="Choose one of: matpower"):
        read(tmp_path, matpower(), format="matlab")
    assert len(read(tmp_path, matpower(), "case.raw", format="matpower").buses) == 2
