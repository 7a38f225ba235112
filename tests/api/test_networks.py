"""A network in memory goes in, and its own library's answer comes back under its own names."""

import pandas as pd
import pytest

import oflow

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def triangle(step, hours):
    """Three buses, of which South is cut off from cheap coal by a congested line."""
    network = pytest.importorskip("pypsa").Network()
    network.set_snapshots(times := pd.date_range("2024-05-01", periods=6, freq=step))
    network.snapshot_weightings.loc[:, :] = hours
    network.add("Bus", ["North", "South", "East"], v_nom=220)
    ends = {"bus0": ["North", "South", "North"], "bus1": ["South", "East", "East"]}
    network.add("Line", ["NS", "SE", "NE"], **ends, x=10, s_nom=[60, 200, 200])
    network.add("Generator", "Coal", bus="North", p_nom=300, marginal_cost=20)
    network.add("Generator", "Gas", bus="South", p_nom=300, marginal_cost=55)
    wind = pd.Series([0.1, 0.5, 0.9, 0.3, 0.2, 0.7], times)
    network.add("Generator", "Wind", bus="East", p_nom=100, carrier="wind", p_max_pu=wind)
    network.add("Load", "City", bus="South", p_set=pd.Series([80.0, 120, 210, 190, 160, 50], times))
    return network


@pytest.mark.slow
@pytest.mark.parametrize(("step", "hours"), [("h", 1.0), ("15min", 0.25)])
def test_a_pypsa_network_with_series_gets_pypsas_own_answer(step, hours):
    network = triangle(step, hours)
    result = oflow.solve({"grid": network})
    network.optimize(log_to_console=False)
    assert result["hourly/RP"].sum() == pytest.approx(network.objective, rel=1e-7)
    for path, theirs in (
        ("dispatch/generation", network.generators_t.p),
        ("dispatch/price", network.buses_t.marginal_price),
        ("dispatch/flow", network.lines_t.p0),
    ):
        loose = {"check_names": False, "check_freq": False, "check_index_type": False}
        pd.testing.assert_frame_equal(result.to_pandas(path), theirs, atol=1e-5, **loose)
    assert {"time", "generator_name"} <= set(result.to_pandas("dispatch_generator"))


@pytest.mark.slow
def test_storage_and_a_priced_link_cost_what_pypsa_finds():
    network = triangle("h", 1.0)
    network.add("StorageUnit", "Cell", bus="South", p_nom=20, max_hours=2, efficiency_store=0.9)
    network.add("Link", "DC", bus0="North", bus1="South", p_nom=9, marginal_cost=1, efficiency=0.97)
    result = oflow.solve({"grid": network})
    network.optimize(log_to_console=False)
    assert result["hourly/RP"].sum() == pytest.approx(network.objective, rel=1e-7)
    assert list(result.to_pandas("storage/level_mwh")) == ["Cell"]


def test_a_network_is_copied_at_once_and_hashed_into_the_result():
    network = triangle("h", 1.0)
    study, first = oflow.load_study({"grid": network}), oflow.solve({"grid": {"case": network}})
    network.generators.loc["Gas", "marginal_cost"] = 56
    same, changed = oflow.solve(study), oflow.solve(oflow.load_study(study, {"grid": network}))
    assert first.to_pandas("dispatch/price").loc["2024-05-01 02:00", "East"] == pytest.approx(37.5)
    assert first["hourly/RP"].sum() == pytest.approx(19_075)  # as PyPSA finds
    hashes = [each.inputs["<PyPSA network>"] for each in (first, same, changed)]
    assert hashes[0] == hashes[1] != hashes[2]
    assert first["hourly/RP"].sum() == same["hourly/RP"].sum() < changed["hourly/RP"].sum()
    with pytest.raises(oflow.InputError, match="demand: a network cannot stand here"):
        oflow.solve({"grid": network, "demand": network})


@pytest.mark.slow
def test_a_pandapower_net_gets_pandapowers_own_cost():
    pandapower = pytest.importorskip("pandapower")
    net = pytest.importorskip("pandapower.networks").case30()
    result = oflow.solve({"grid": net})
    pandapower.rundcopp(net)
    assert result["hourly/RP"].sum() == pytest.approx(net.res_cost, rel=1e-6)
