import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.brazil4 import water_section
from oflow.errors import InputError
from oflow.scenarios.inflows.history import InflowHistory
from oflow.scenarios.inflows.periodic import fit_periodic
from tests.conftest import ROOT
from tests.water_studies import CHAIN, LOWER, OUTCOMES, RIVER, UPPER, prepared, write

HISTORY = (ROOT / "cases/river_inflows.csv").read_text()
FROM_FILE = RIVER | {"inflows": "history.csv"}


@pytest.fixture
def refusal(tmp_path, oflow_cli):
    def run(section, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text)
        ran = oflow_cli("check", write(tmp_path, section))
        assert ran.exit_code == 2, ran.stdout
        return " ".join(ran.stderr.split())

    return run


def without(line_start):
    return "".join(line for line in HISTORY.splitlines(True) if not line.startswith(line_start))


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (without("1995,3,"), "Upper has no inflow for March 1995, and 1 more"),
        (without("1995,3,") + "1995,3,100,NA\n", "Lower has no inflow for March 1995 Fill"),
        (without("2001,"), "skip_years: [2001]"),
        (HISTORY + "1995,3,1,1\n", "is a month that an earlier row has"),
        (without("1995,3,") + "1995,3,-999,1\n", "a common code for a missing value"),
        (without("1995,3,") + "1995,13,1,1\n", '"13" is not a month'),
        (HISTORY.replace("Lower", "Lowr"), "this column is not known"),
    ],
)
def test_faults_of_a_history_are_named(refusal, history, message):
    found = refusal(FROM_FILE, history=history)
    assert message in found and "history.csv" in found


def outcomes(items, **keys):
    return {"inflows": {"outcomes": items, **keys}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (outcomes(OUTCOMES[:2]), "inflows.outcomes: the probabilities of the outcomes sum to 0.7"),
        (outcomes([*CHAIN[:2], CHAIN[2] | {"then": [0.5, 0.4, 0]}]), "what follows wet sum to 0.9"),
        (outcomes([{"inflow": {"Upper": 1}}]), "there is no inflow for Lower"),
        (outcomes(OUTCOMES, first="damp"), "no outcome named 'damp'"),
        (outcomes(OUTCOMES, persistence=0.5), "Give past_inflows, or first_inflow"),
        (outcomes(OUTCOMES, order=2), "order has an effect only with model: par"),
        ({"reservoirs": [UPPER, LOWER | {"downstream": "Upper"}]}, "Upper -> Lower -> Upper"),
        ({"reservoirs": [UPPER | {"initial": 121}, LOWER]}, "121, is not from 0 to 120"),
        ({"reservoirs": [UPPER | {"first_inflow": 1}, LOWER]}, "Lower has no first_inflow"),
        (
            {"reservoirs": [UPPER | {"area": "North"}, LOWER]},
            "no area in water.demand named 'North'",
        ),
        ({"demand": [1, 2, 3]}, "3 values for 4 months"),
        ({"demand": {"A": 1, "B": 2}}, "the area is missing"),
        ({"deficit": [{"cost": 5, "depth": "50%"}]}, "cover 50% of demand"),
        ({"units": "energy"}, "Upper stores energy, so downstream does not apply"),
        ({"units": "metric"}, "Upper needs the MW that each m3/s gives"),
        ({"start": "2020-10-15"}, "expected a month such as 2021-03"),
    ],
)
def test_faults_of_the_section_are_named(refusal, change, message):
    assert message in refusal(RIVER | change)


def test_faults_of_a_table_point_at_the_cell(refusal):
    section = RIVER | {"thermal": "units.csv"}
    assert 'line 3, column "cost"' in refusal(section, units="max_mw,cost\n30,20\n25,-1\n")
    assert "line 2: min_mw, 40, is above" in refusal(
        section, units="min_mw,max_mw,cost\n40,30,20\n"
    )
    assert "a sum of other rows" in refusal(section, units="name,max_mw,cost\nA,3,2\nTotal,3,2\n")
    assert '"NA" is not a number' in refusal(section, units="min_mw,max_mw,cost\nNA,3,2\n0,3,2\n")
    assert "not in MW" in refusal(section, units="max_mw (GW),cost\n3,20\n")
    assert "no row for April" in refusal(
        RIVER | {"demand": "load.csv"}, load="month,A\n1,5\n2,5\n3,5\n"
    )


def test_tables_give_what_the_lists_give(tmp_path):
    texts = {
        "demand": "month;North;South\n" + "".join(f"{m};{100 + m};7,5\n" for m in range(12, 0, -1)),
        "reservoirs": "name,area,max_storage,initial,max_flow,mw_per_flow,downstream\n"
        "Upper,North,120,60,60,,Lower\nLower,south,40,20,80,0.6,\n",
        "thermal": "name,area,max_mw,cost\nA,North,30,20\nB,South,25,60\n",
        "exchanges": "from,to,limit_mw\nSouth,North,9\n",
        "deficit": "cost,depth\n400,5%\n900,95%\n",
    }
    for name, text in texts.items():
        (tmp_path / f"{name}.csv").write_text(text)
    section = RIVER | {"start": "2021-11"} | {name: str(tmp_path / f"{name}.csv") for name in texts}
    system = prepared(section).model.system
    assert system.demand_mw.tolist() == [[111, 7.5], [112, 7.5], [101, 7.5], [102, 7.5]]
    rivers, links = system.reservoirs, system.exchanges
    assert np.c_[rivers.area, rivers.downstream, rivers.mw_per_flow].tolist() == [
        [0, 1, 1],
        [1, -1, 0.6],
    ]
    assert (links.source[0], links.target[0], links.limit_mw[0]) == (1, 0, 9)
    assert system.deficit_depth.tolist() == [0.05, 0.95] and system.thermal.area.tolist() == [0, 1]


def test_par_starts_from_the_last_months_of_the_record():
    inflows = {"history": str(ROOT / "cases/river_inflows.csv"), "model": "par", "order": 2}
    last = [[float(cell) for cell in line.split(",")[2:]] for line in HISTORY.splitlines()[:-3:-1]]
    known = prepared(RIVER | {"start": "2020-10", "inflows": inflows})
    assert known.model.inflows.past.tolist() == last and not known.warnings
    assert (
        "taken at their means"
        in prepared(RIVER | {"start": "2020-12", "inflows": inflows}).warnings[0]
    )


def test_the_southeast_has_its_known_moments_and_its_gap_is_refused(shared):
    section = water_section(shared / "data/brazil4", 3, model="par")
    fitted = prepared(section).inflows.periodic
    assert fitted.mean[:2, 0] == pytest.approx([55899.54, 58317.48], abs=0.005)
    assert fitted.sd[:2, 0] == pytest.approx([14646.39, 15301.73], abs=0.005)
    assert fitted.phi[1, 0, 0] == pytest.approx(0.498385, abs=1e-6)
    del section["inflows"]["skip_years"]
    with pytest.raises(InputError, match=r"hist_1\.csv: South has no inflow for January 1983"):
        prepared(section)


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_par_recovers_a_known_process_and_keeps_its_means(seed):
    rng, z = np.random.default_rng(seed), np.zeros(12 * 2000)
    for t, noise in enumerate(rng.normal(size=len(z))):
        z[t] = 0.5 * z[t - 1] - 0.2 * z[t - 2] + noise
    values = (100 + 10 * np.arange(12) + z.reshape(-1, 12) * np.arange(1, 13))[:, :, None]
    fitted = fit_periodic(InflowHistory(1000, values, ("A",), ("a.csv",)), 2)
    assert fitted.phi[:, :, 0].mean(axis=0) == pytest.approx([0.5, -0.2], abs=0.03)
    model = fitted.model(0, 14, fitted.mean[[11, 10]], 20, seed)
    assert [past[0, 0] for _, past in model.expected] == pytest.approx(
        fitted.mean[np.arange(14) % 12, 0]
    )
    # February's outcomes, at a year's own past, hold what happened in that year.
    february = fitted.model(1, 1, fitted.mean[:2], None, 0).stages[0]
    rebuilt = february.base[4] + (february.lags * [values[5, 0], values[4, 11]]).sum(axis=0)
    assert rebuilt == pytest.approx(values[5, 1], abs=0.01)
