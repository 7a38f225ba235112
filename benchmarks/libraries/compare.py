"""One network read by oflow and solved by its own library, and the verdict on the two."""

import json
import re
from dataclasses import replace

import numpy as np

import oflow
from benchmarks.libraries.power_flow import power_flow
from oflow.errors import InfeasibleError, InputError
from oflow.grid.formats.read import grid_from_object, read_case, read_grid
from oflow.grid.grid import content_hash

TOLERANCE = 1e-6
MOST_BUSES = 1000  # beyond which rundcopp is slow or fails, and flows are compared instead
EQUAL, EQUAL_FLOWS, UNSOLVED = "equal cost", "equal flows", "the library finds no optimum"


def random_pandapower(seed, folder):
    import pandapower as pp

    from benchmarks.libraries.random_pandapower import own_cost, random_net

    net, file = random_net(seed), folder / "net.json"
    pp.to_json(net, file)
    return _verdict(net, file, lambda: own_cost(net))


def random_pypsa(seed, folder):
    from benchmarks.libraries.random_pypsa import own_cost, random_network

    network, file = random_network(seed), folder / (f"csv{seed}" if seed % 2 else f"{seed}.nc")
    (network.export_to_csv_folder if seed % 2 else network.export_to_netcdf)(file)
    return _verdict(network, file, lambda: own_cost(network))


def bundled_pandapower(net, folder):
    """Compare the costs if the net has any and pandapower solves it, and otherwise the flows."""
    import pandapower as pp

    from benchmarks.libraries.random_pandapower import own_cost, own_flows

    file = folder / "net.json"
    pp.to_json(net, file)
    has_optimum = len(net.poly_cost) and len(net.bus) <= MOST_BUSES
    verdict = _verdict(net, file, lambda: own_cost(net) if has_optimum else None)
    if verdict != UNSOLVED:
        return verdict
    theirs, output = own_flows(net)
    grid = read_case(file)
    dispatch = grid.generators.dispatch_mw.copy()
    dispatch[: len(output)] = output
    error = np.abs(power_flow(grid, dispatch)[: len(theirs)] - theirs).max(initial=0)
    is_equal = error <= TOLERANCE * np.abs(theirs).max(initial=0) + 1e-12
    return EQUAL_FLOWS if is_equal else f"DIFFERENT: flows by {error:g} MW"


def _verdict(network, file, own_cost):
    try:
        read_grid(file)
    except InputError as error:
        return "refused: " + re.sub(r" \(.*?\)", "", error.problem).partition(", and ")[0][:90]
    if not _is_same(read_case(file), grid_from_object(network)):
        return "DIFFERENT: the file and the network in memory"
    theirs = own_cost()
    if theirs is None:
        return UNSOLVED
    ours = _solved_cost(file)
    if ours is not None and abs(ours - theirs) <= TOLERANCE * max(abs(theirs), 1):
        return EQUAL
    return f"DIFFERENT: {ours} for {theirs}"


def _solved_cost(file):
    study = file.with_name("study.yaml")
    study.write_text(json.dumps({"grid": file.name}))
    try:
        return float(oflow.solve(study)["hourly/RP"].sum())
    except InfeasibleError:
        return None


def _is_same(one, other):
    """Return whether two grids are equal. pandapower rounds the numbers that it saves."""
    if content_hash(one) == content_hash(other):
        return True
    for part in ("buses", "generators", "branches", "dc_lines"):
        for name, ours in vars(getattr(one, part)).items():
            theirs = getattr(getattr(other, part), name)
            if isinstance(ours, np.ndarray):
                if not np.allclose(ours, theirs, rtol=1e-9, atol=1e-12, equal_nan=True):
                    return False
            elif name != "curve" and ours != theirs:
                return False
    rest = dict.fromkeys(("buses", "generators", "branches", "dc_lines"))
    return content_hash(replace(one, **rest)) == content_hash(replace(other, **rest))
