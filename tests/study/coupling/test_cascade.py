"""What is refused before any solve, and the tables of prices and inflows."""

import pytest

A = {"name": "Três Marias", "storage": [40, 100], "initial": 80, "final": 80, "downstream": "B"}
A |= {"max_flow": 40, "mw_per_flow": 0.2}
B = {"name": "B", "storage": [0, 50], "initial": 10, "water_value": 1}
HEAD = {"mw_per_flow": [0.15, 0.27], "head": [18, 30], "level": [118, 130]}


def river(a=None, b=None, **keys):
    plants = [A | (a or {}), B | (b or {})]
    return {"units": "plain", "prices": [30, 32, 31], "plants": plants} | keys


@pytest.mark.parametrize(
    ("a", "b", "said"),
    [
        ({}, {"downstream": "tres marias"}, "the river loops: Três Marias -> B -> Três Marias"),
        ({}, {"downstream": "B"}, "the river loops: B -> B"),
        ({"downstream": "C"}, {}, "no reservoir named 'C'"),
        ({}, {"name": "TRES-MARIAS"}, "is taken"),
        ({"initial": 101}, {}, "plants.0.initial: the initial storage of Três Marias, 101, is out"),
        ({"final": 39}, {}, "Give a value from 40 to 100"),
        ({"storage": [100, 40]}, {}, "lower number first"),
        ({"storage": [1, 2, 3]}, {}, "one number, or two"),
        ({"final": None}, {}, "either final"),
        ({"water_value": 2}, {}, "either final"),
        ({"final": 90, "inflow": 3}, {}, "cannot reach its final storage"),
        ({"min_flow": 30, "inflow": [0, 0, 99]}, {}, "stay above its lowest in hour 2"),
        ({"inflow": 5}, {"final": 26, "water_value": None}, "it is 1 volume short"),
        ({"travel_hours": 3}, {"inflow": -4}, "B cannot stay above its lowest in hour 3"),
        ({"inflow": [1, 2]}, {}, "2 inflows for 3 hours"),
        ({"min_flow": 41}, {}, "above its max_flow"),
        ({"max_flow": None}, {}, "both max_flow and mw_per_flow"),
        ({"travel_hours": 1.5}, {}, "whole number"),
        ({"travel_hours": True}, {}, "travel_hours"),
        ({"released_before": 4}, {}, "arrived already"),
        ({}, {"travel_hours": 1}, "nothing downstream"),
        ({"generator": 1}, {}, "no grid has no generators"),
        ({"max_flow": [40, 37]}, {}, "add the two heads"),
        (HEAD | {"level": None}, {}, "needs its level"),
        (HEAD, {}, "Add tailwater, or give B a level"),
        (HEAD, {"level": 140}, "is not above that below it"),
        (HEAD | {"tailwater": 116}, {}, "falls to zero"),
        (HEAD | {"storage": 80, "tailwater": 100}, {}, "cannot have two levels"),
        ({"head": [18, 30], "tailwater": 100}, {}, "has no effect"),
    ],
)
def test_a_bad_river_is_named(owner, a, b, said):
    assert said in owner.refusal(reservoirs=river(a, b))


def test_an_owner_needs_prices_and_nothing_of_a_grid(owner):
    assert "from 1 to 168 hourly prices, and has 0" in owner.refusal(reservoirs=river(prices=None))
    assert "and has 169" in owner.refusal(reservoirs=river(prices=[1] * 169))
    assert "no effect" in owner.refusal(reservoirs=river(), horizon={"ramp": 1})


@pytest.mark.parametrize(
    "text",
    [
        "hour,price,Três Marias\n1,30.5,7\n2,-2,8\n3,31,9\n",
        "Hour;Price (EUR/MWh);TRES MARIAS\r\n2;31;9\r\n1;-2;8\r\n0;30,5;7\r\n",
    ],
)
def test_a_table_is_read_by_hour_and_by_name(owner, tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    result = owner.solve(reservoirs=river(prices="t.csv", inflows="t.csv"))
    assert result["hourly/price"].tolist() == [30.5, -2, 31]
    assert result["reservoirs/inflow"].tolist() == [[7, 0], [8, 0], [9, 0]]
    assert "There is no natural inflow at B." in result.notes


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("hour,price,B\n1,1,1\n3,1,1\n4,1,1\n", "no row for hour 2"),
        ("hour,price,B\n1,1,1\n2,1,1\n2,1,1\n", "line 4"),
        ("hour,price,B\n1,1,1\n2,,1\n3,1,1\n", "the cell is empty"),
        ("hour,price,B,Tres Maria\n1,1,1,1\n", "not known"),
        ("hour,price\n1,1\n", "no column is that of a reservoir"),
        ("hour,price (c/kWh),B\n1,1,1\n", "kwh"),
        ("hour,price,B (cfs)\n1,1,1\n", "cfs"),
        ("price,B\n1,1\n", 'no column "hour"'),
    ],
)
def test_a_bad_table_is_named(owner, tmp_path, text, said):
    (tmp_path / "t.csv").write_text(text)
    assert said in owner.refusal(reservoirs=river(prices="t.csv", inflows="t.csv", units="metric"))


def test_inflows_cover_the_hours_and_are_given_once(owner, tmp_path):
    (tmp_path / "t.csv").write_text("hour,B\n1,1\n2,1\n")
    assert "2 hours of inflows, and the study has 3" in owner.refusal(
        reservoirs=river(inflows="t.csv")
    )
    twice = river(b={"inflow": 1}, inflows="t.csv", prices=[1, 2])
    assert "Keep one of them" in owner.refusal(reservoirs=twice)
