"""`solver.formulation` changes how a study is solved, and no result."""

from pathlib import Path

import numpy as np
import pytest

import oflow
from tests.solver.made_up import choose_form, without_margins

CONFIGS = Path(__file__).parents[2] / "configs"


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("ieee30", {}),
        ("ieee118", {"objective.loss_price": 0}),
        ("coupled_ieee30", {}),
        ("overload_ieee30", {}),
        ("wind_ieee30", {"scenarios": 5}),
    ],
)
def test_both_formulations_give_the_same_costs_and_prices(name, changes, monkeypatch):
    without_margins(monkeypatch)
    choose_form(monkeypatch, is_dense=True)
    network, on_sets = (
        oflow.solve(oflow.load_study(CONFIGS / f"{name}.yaml", changes | {"solver.formulation": f}))
        for f in ("network", "working_set")
    )
    assert set(network["solver/RP/formulation"]) == {"network"}
    assert not network["solver/RP/rounds"].any()
    assert set(on_sets["solver/RP/formulation"]) == {"working_set"}
    assert on_sets["solver/RP/rounds"].all()
    for measure in {"EV", "WS", "RP"} & set(network.group("hourly")):
        path = f"hourly/{measure}"
        assert np.nansum(on_sets[path]) == pytest.approx(np.nansum(network[path]), rel=1e-7)
    if name == "ieee30":  # its costs are strictly convex, so its prices are unique
        assert on_sets["dispatch/price"] == pytest.approx(network["dispatch/price"], abs=1e-2)
