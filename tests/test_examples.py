"""The scripts of examples/ print the published values, or those of outside solvers."""

import re
import runpy

import numpy as np
import pytest

import oflow
from tests.conftest import ROOT

EXAMPLES = ROOT / "examples"
# By put: the LP by HiGHS, and the article's simulated prices with 5 and with 25 dates.
PUTS = np.array(
    [
        [0.005765, 0.0062, 0.0062],
        [0.429351, 0.4263, 0.4315],
        [0.849169, 0.8487, 0.8512],
        [1.984905, 1.9654, 1.9851],
        [5.000000, 4.9659, 4.9927],
        [5.268651, 5.2076, 5.2562],
        [0.243108, 0.2465, 0.2467],
        [2.174023, 2.1408, 2.1528],
        [1.761052, 1.7654, 1.7676],
        [4.338419, 4.3243, 4.3477],
        [5.290845, 5.2791, 5.2853],
        [7.403366, 7.3406, 7.3748],
    ]
)


@pytest.fixture
def printed(capsys):
    """Runs an example as a script, and returns the lines that it prints."""

    def run(name):
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out.splitlines()

    return run


def names_of(example):
    return runpy.run_path(str(EXAMPLES / f"{example}.py"))


def figures(lines):
    return np.array([line.split() for line in lines], float)


def test_the_examples_use_the_public_names_alone():
    for script in EXAMPLES.glob("*.py"):
        text = script.read_text(encoding="utf-8")
        assert "from oflow" not in text
        assert set(re.findall(r"\boflow\.(\w+)", text)) <= set(oflow.__all__)


def test_the_farmer(printed):
    acres, *measures = printed("farmer")
    assert acres.endswith("[170.  80. 250.]")
    assert dict(map(str.split, measures)) == {
        "EV": "-118,600.00",
        "EEV": "-107,240.00",
        "RP": "-108,390.00",
        "WS": "-115,405.56",
        "VSS": "1,150.00",
        "EVPI": "7,015.56",
    }


def test_the_efficiency_of_the_states(printed):
    lines = printed("efficiency")
    scores = [float(re.search(r"score (\S+)", line)[1]) for line in lines[:14]]
    ccr = [16.3610, 11.7744, 16.3135, 16.5088, 16.8051, 16.1348, 16.3738]
    bcc = [16.7617, 15.4614, 17.0255, 16.3422, 16.4532, 16.5696, 15.9582]
    assert scores == pytest.approx(ccr + bcc, abs=1e-4)
    assert [line.partition("efficient: ")[2] for line in lines[:14]] == [
        *("DF", "SP", "MA", "DF SP", "DF MA PA", "BA MA SP", "BA DF MA PA SP"),
        *("DF MA PA", "MA SP", "MA PA RO RS", "BA DF MA PA SP", "AC DF MA PA RO RS"),
        *("BA MA PA RO RS SP", "AC BA DF MA PA RO RS SP"),
    ]
    ends = [*lines[16:19], lines[-1]]
    assert [line[:2] for line in ends] == ["RO", "PA", "AC", "RJ"]
    published = [[1, 0.7221, 1], [1, 0.7617, 0.9690], [0.9447, 0.7446, 0.9391], [0.5892, 1, 0.4610]]
    assert figures(line[2:] for line in ends) == pytest.approx(np.array(published), abs=5e-4)


def test_multicommodity_flow_with_both_costs(printed):
    quadratic, quartic, bound = figures(printed("multicommodity")[1:]).T[2:]
    assert quadratic == pytest.approx([76.5375, 78.9, 938.55, 962.532797, 1065.979443], abs=2e-6)
    expected = [92.51814, 92.55257, 1234.69451, 1237.50833, 1325.48612]
    assert quartic == pytest.approx(expected, rel=1e-7)
    assert bound == pytest.approx(quartic, rel=1.2e-7)  # printing rounds the last digit


def test_american_puts_as_lps_and_by_simulation(printed):
    lattice, simulated = figures(printed("american_put")[1:]).T[3:]
    assert lattice == pytest.approx(PUTS[:, 0], abs=1.5e-6)  # a unit of the last digit
    assert simulated == pytest.approx(PUTS[:, 1], abs=0.002)


@pytest.mark.slow
def test_simulated_puts_with_25_dates():
    example = names_of("american_put")
    prices = [example["simulated_price"](*put, dates=25) for put in example["PUTS"]]
    assert prices == pytest.approx(PUTS[:, 2], abs=0.002)


def test_the_truss(printed):
    lines = printed("truss")
    steps = figures([*lines[2:6], *lines[8:12], lines[-1]])
    expected = np.array(
        [
            [0.4, 0.7313708, -6792.150],
            [0.4666667, 0.9740878, -7055.774],
            [0.4686275, 0.9993314, -7057.247],
            [0.4686292, 0.9995433, -7057.247],
            [0.4, 0.7313708, -6792.150],
            [0.45, 0.8813708, -7018.028],
            [0.4632812, 0.9450503, -7050.114],
            [0.4670717, 0.9742050, -7055.839],
            [0.4686291, 0.9995324, -7057.247],
        ]
    )
    assert steps[:, 1:3] == pytest.approx(expected[:, :2], abs=1.5e-7)  # a unit of the last digit
    assert steps[:, 3] == pytest.approx(expected[:, 2], abs=1.5e-3)


def test_a_load_that_the_truss_cannot_bear_is_reported():
    with pytest.raises(ValueError, match="collapse"):
        names_of("truss")["iterates"](12_000, 8)
