"""The example case in every form: the same result when whole, only input errors when damaged."""

from contextlib import suppress
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from oflow.errors import InputError
from oflow.grid.formats.read import read_grid
from oflow.study.case import load_grid
from oflow.study.sections.grid import GridSection
from tests.grid import test_anarede, test_psse
from tests.grid.made_up import CASES, as_anarede, as_cdf, as_psse, curve, link, matpower, solve

EXAMPLE = CASES / "ieee30.m"
FORMS = {
    "current.pwf": as_anarede,
    "older.pwf": lambda grid: as_anarede(grid, older=True),
    **{f"v{at}.raw": lambda grid, at=at: as_psse(grid, at) for at in (30, 32, 33, 34, 35)},
    "cdf.txt": as_cdf,
    "anarede.dat": as_anarede,
    "psse.dat": as_psse,
}
DAY = {
    "demand": {"history": str(CASES / "ons_sin_2020.csv"), "day": "2020-10-01"},
    "scenarios": 3,
    "objective": {"loss_price": 30},
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    return solve(folder, EXAMPLE.read_text(), grid={"line_limit": 90}, **DAY)


@pytest.mark.parametrize("name", FORMS)
def test_the_example_gives_the_same_day_in_each_form(tmp_path, expected, name):
    grid = read_grid(EXAMPLE)
    units = grid.generators
    rows = zip(grid.buses.number[units.bus], units.pmax, *units.cost.T, strict=True)
    table = "bus,pmax,c2,c1,c0\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    (tmp_path / "costs.csv").write_text(table)
    edits = {"generators": "costs.csv", "line_limit": 90}
    result = solve(tmp_path, FORMS[name](grid), name, edits, **DAY)
    for measure in ("EV", "EEV", "RP", "WS"):
        assert result[f"hourly/{measure}"] == approx(expected[f"hourly/{measure}"], rel=1e-6)


@cache
def whole(name):
    return {
        "case.m": lambda: matpower(
            costs=[curve((0, 0), (9, 9), (99, 999))],
            links=[link(1, 2, 0, 9)],
            after="k = 2^2;\nmpc.bus(:, [3 4]) = mpc.bus(:, 3:4) / k;\nmpc.bus_name = {'a'; 'b'};",
        ),
        "case.pwf": lambda: test_anarede.deck(
            *test_anarede.dc_link(), ("DGER", "    1      1.   200.\n"), ("DCTE", "BASE   100.\n")
        ),
        "case.raw": lambda: test_psse.raw(
            transformer=test_psse.THREE_WINDINGS.format(1)
            + "\n1,2,0,1,3,3\n9,.1\n1,9,,,,,,,,,,,,1\n1",
            impedance="1,0.9,1,1.1,3",
            two="'P',2,5,100,500\n1,2\n2,2",
        ),
        "case.cdf": lambda: as_cdf(read_grid(EXAMPLE)),
    }[name]()


DEBRIS = ["", "\n", "-", "0", "99999", "1e308", "1e-320", "nan", "inf", "9" * 400, "²", "٣"]
DAMAGE = st.tuples(
    st.integers(0, 10**6),
    st.sampled_from([0, 1, 1, 2, 5, 40, 10**6]),
    st.sampled_from(DEBRIS) | st.text("0123456789 .,;/'\"()[]{}%=:eEMDQ\t\n", max_size=4),
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["case.m", "case.pwf", "case.raw", "case.cdf"])
@settings(max_examples=200)
@given(st.lists(DAMAGE, min_size=1, max_size=3))
def test_damaged_text_raises_only_input_errors(tmp_path, name, damage):
    text = whole(name)
    for where, size, debris in damage:
        at = where % (len(text) + 1)
        text = text[:at] + debris + text[at + size :]
    (tmp_path / name).write_text(text, encoding="utf-8")
    with suppress(InputError):
        grid = load_grid(GridSection(case=name), tmp_path)
        assert (grid.generators.pmin <= grid.generators.pmax).all()
