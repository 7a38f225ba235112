import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oflow.errors import InputError
from oflow.solver.formats.smps import read_smps
from tests.solver.formats.damage import damaged

CORE = """\
NAME NEWS
ROWS
 N COST
 L BUDGET
 L STOCK
 E DEMAND
COLUMNS
 BUY COST 1 BUDGET 1
 BUY STOCK -1
 SELL COST -3 STOCK 1
 SELL DEMAND 1
 LOST DEMAND 1
RHS
 B BUDGET 50 DEMAND 10
 B COST -4
RANGES
 R DEMAND 2
BOUNDS
 UP BND SELL 100
ENDATA
"""
TIME = "TIME NEWS\nPERIODS\n BUY BUDGET EARLY\n SELL STOCK LATE\nENDATA\n"
INDEP = """\
INDEP DISCRETE
 RHS DEMAND 10 LATE 0.25
 RHS DEMAND 20 LATE 0.75
 SELL COST -3 0.5
 SELL COST -5 0.5
"""
BLOCKS = """\
BLOCKS DISCRETE
 BL DAY LATE 0.125
 B DEMAND 10
 SELL COST -3
 BL DAY LATE 0.125
 SELL COST -5
 BL DAY LATE 0.375
 B DEMAND 20
 BL DAY LATE 0.375
 B DEMAND 20
 SELL COST -5
"""
SCENARIOS = """\
SCENARIOS
 SC A 'ROOT' 0.125 EARLY
 SC B A 0.125 LATE
 SELL COST -5
 SC C ROOT 0.375 LATE
 RHS DEMAND 20
 SC D C 0.375 LATE
 SELL COST -5
"""
CHANGES = """\
INDEP DISCRETE MULTIPLY
 RHS DEMAND 1 0.25
 RHS DEMAND 2 0.75
BLOCKS DISCRETE ADD
 BL PRICE LATE 0.5
 SELL COST 0
 BL PRICE LATE 0.5
 SELL COST -2
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("smps")

    def read_texts(stoch=INDEP, time=TIME, core=CORE):
        for suffix, text in (("cor", core), ("tim", time), ("sto", f"STOCH NEWS\n{stoch}ENDATA\n")):
            (folder / f"news.{suffix}").write_text(text)
        return read_smps(folder / "news.cor")

    return read_texts


def test_the_second_period_may_have_one_other_name(read):
    program = read(INDEP.replace("LATE", "PERIOD2"))
    assert program.scenario_count == 4 and "'PERIOD2'" in program.core.warnings[0]
    with pytest.raises(InputError, match="unknown period 'PERIOD3'"):
        read(INDEP.replace("LATE", "PERIOD2", 1).replace("LATE", "PERIOD3"))


@pytest.mark.parametrize("stoch", [INDEP, BLOCKS, SCENARIOS, CHANGES])
def test_each_kind_of_section_gives_the_same_scenarios(read, stoch):
    program = read(stoch)
    problem = program.listed()
    assert program.core.warnings == ()
    assert problem.weight.tolist() == [0.125, 0.125, 0.375, 0.375]
    assert problem.second.row_lower[:, 1].tolist() == [10, 10, 20, 20]
    assert problem.second.row_upper[:, 1].tolist() == [12, 12, 22, 22]
    assert problem.second.cost[:, 0].tolist() == [-3, -5, -3, -5]
    assert (problem.first.offset, problem.first.row_upper.tolist()) == (4, [50])
    assert problem.link.times(np.ones(1)).tolist() == [-1, 0]


def test_random_matrices_bounds_and_constant_in_a_maximisation(read):
    entries = " BUY STOCK -{0}\n LOST STOCK {0}\n UP BND SELL {0}\n RHS COST {0}\n SELL COST {0}\n"
    stoch = "BLOCKS DISCRETE\n" + "".join(f" BL K LATE 0.5\n{entries.format(k)}" for k in (2, 3))
    problem = read(stoch, core=CORE.replace("ROWS", "OBJSENSE MAX\nROWS")).listed()
    assert problem.link.times(np.ones(1)).tolist() == [[-2, 0], [-3, 0]]
    assert problem.second.matrix.times(np.array([0.0, 1.0])).tolist() == [[2, 1], [3, 1]]
    assert problem.second.upper[:, 0].tolist() == [2, 3]
    assert problem.second.cost[:, 0].tolist() == [-2, -3]
    assert (problem.first.offset, problem.second.offset.tolist()) == (0, [2, 3])


def test_an_explicit_time_file_may_mix_the_stages(read):
    time = "TIME\nPERIODS EXPLICIT\n EARLY\n LATE\nROWS\n BUDGET EARLY\n STOCK LATE\n DEMAND LATE\n"
    time += "COLUMNS\n LOST LATE\n BUY EARLY\n SELL LATE\nENDATA\n"
    core = CORE.replace(" LOST DEMAND 1\n", "").replace("COLUMNS\n", "COLUMNS\n LOST DEMAND 1\n")
    problem = read(time=time, core=core).listed()
    assert (problem.first.cost.tolist(), problem.second.cost[1].tolist()) == ([1], [0, -5])


def test_probabilities_near_one_are_used_as_written(read):
    program = read(INDEP.replace("0.75", "0.754"))
    assert program.listed().weight.sum() == pytest.approx(1.004)
    assert "sum to 1.004" in program.core.warnings[0]


def test_impossible_outcomes_are_left_out(read):
    program = read(INDEP + " SELL COST 9 0\n")
    assert program.scenario_count == 4
    assert "probability 0" in program.core.warnings[0]


def test_samples_follow_the_laws(read):
    stoch = "INDEP NORMAL\n RHS DEMAND 10 4\nINDEP UNIFORM MULTIPLY\n BUY STOCK 0.5 1\n"
    program = read(stoch + "INDEP DISCRETE\n SELL COST -3 0.2\n SELL COST -5 0.8\n")
    with pytest.raises(InputError, match="infinitely many scenarios"):
        program.listed()
    sample = program.sampled(2000, np.random.default_rng(1))
    demand, stock = sample.second.row_lower[:, 1], sample.link.value[:, 0]
    assert (demand.mean(), demand.std()) == pytest.approx((10, 2), abs=0.01)
    assert (stock.min(), stock.max()) == pytest.approx((-1, -0.5), abs=0.001)
    assert (sample.second.cost[:, 0] == -3).sum() == 400
    assert abs(np.corrcoef(demand, stock)[0, 1]) < 0.1
    assert program.at_mean().second.cost[0] == pytest.approx(-4.6)


@pytest.mark.parametrize(
    ("part", "old", "new", "message"),
    [
        ("stoch", "0.75", "0.76", r"sto, line 3: the probabilities of 'RHS DEMAND' sum to 1.01"),
        ("stoch", "0.25", "-0.25", "line 3: -0.25 is not a probability"),
        ("stoch", "SELL COST -5", "SELF COST -5", "line 6: unknown column 'SELF'"),
        ("stoch", "DEMAND", "BUDGET", "'RHS BUDGET' belongs to the first stage"),
        ("stoch", "SELL", "BUY", "'BUY COST' belongs to the first stage"),
        ("stoch", "LATE", "STOCK", "unknown period 'STOCK'"),
        ("stoch", "LATE", "7", "unknown period '7'"),
        ("stoch", "DISCRETE", "GAMMA", "'GAMMA' is not supported"),
        ("stoch", "INDEP DISCRETE", "NODES", "NODES sections are not supported"),
        ("stoch", "RHS", "R", "random RANGES"),
        ("stoch", "INDEP DISCRETE", f"{BLOCKS}INDEP", "already has a law, from line 3"),
        ("time", "ENDATA", " LOST DEMAND LATE\nENDATA", "tim, line 5: two periods are called"),
        ("time", " SELL STOCK LATE\n", "", "has 1 stage"),
        ("time", "SELL STOCK", "SELL DEMAND", "row 'STOCK' of the first stage holds 'SELL'"),
        ("time", "SELL STOCK", "BUY STOCK", "does not start after the first"),
        ("core", "ENDATA", "QUADOBJ\n BUY SELL 1\nENDATA", "Q couples 'BUY'"),
    ],
)
def test_faults_are_named(read, part, old, new, message):
    text = {"stoch": INDEP, "time": TIME, "core": CORE}[part]
    with pytest.raises(InputError, match=message):
        read(**{part: text.replace(old, new)})


def test_the_files_are_found_from_any_of_them(tmp_path):
    (tmp_path / "a.b.CORE.gz").write_bytes(gzip.compress(CORE.encode()))
    (tmp_path / "a.b.stoch").write_text(f"{INDEP}ENDATA")
    with pytest.raises(InputError, match=r"time file a\.b\.tim is missing"):
        read_smps(tmp_path / "a.b.CORE.gz")
    (tmp_path / "a.b.TIM").write_text(TIME)
    assert read_smps(tmp_path / "a.b.stoch").scenario_count == 4


@settings(max_examples=300)
@given(
    st.one_of(
        st.fixed_dictionaries({part: damaged(text)})
        for part, text in [("time", TIME), ("core", CORE)]
        + [("stoch", stoch) for stoch in (INDEP, BLOCKS, SCENARIOS, CHANGES)]
    )
)
def test_damaged_text_is_refused_or_gives_a_law(read, texts):
    try:
        problem = read(**texts).listed()
    except InputError as error:
        assert error.file and error.remedy
        return
    assert problem.weight.sum() == pytest.approx(1, abs=0.011)
    assert np.isfinite(problem.second.cost).all()
    assert not np.isnan(problem.second.row_lower).any()
