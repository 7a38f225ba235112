"""Does oflow read XIIDM, JIIDM, CGMES and UCTE-DEF files as PowSyBl does?

python -m benchmarks.powsybl [--random COUNT] [--first SEED] [FORMAT ...]

Each network that pypowsybl bundles, and each of some seeded random ones, is written to a file.
Both programs read that file. Their DC flows, branch ratings and generator limits must agree to
1e-6, unless oflow refuses the file. The exit code is 1 if any differs.
"""

import argparse
import inspect
import math
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pypowsybl
from scipy import sparse
from scipy.sparse.linalg import spsolve

from benchmarks.powsybl_files import ENDINGS, random_ucte, write
from benchmarks.powsybl_random import random_network
from oflow.errors import InputError
from oflow.grid.formats.read import read_grid
from oflow.grid.grid import Grid
from oflow.grid.topology import components, in_service

TOLERANCE = 1e-6
EQUAL, DIFFERENT, NO_FILE = "equal", "SILENTLY DIFFERENT", "pypowsybl cannot write or read it"


class Tool:
    """PowSyBl's reading of a file, with its DC flows, by the names that oflow gives."""

    def __init__(self, file: Path) -> None:
        self.network = pypowsybl.network.load(file)
        self.by_name = file.suffix == ".zip"
        self.settings = pypowsybl.loadflow.Parameters(
            distributed_slack=False,
            component_mode=pypowsybl.loadflow.ComponentMode.ALL_CONNECTED,
        )

    def solve(self) -> None:
        results = pypowsybl.loadflow.run_dc(self.network, self.settings)
        self.slack_mw = [
            slack.active_power_mismatch for result in results for slack in result.slack_bus_results
        ]

    def rows(self, table: str) -> Iterator[tuple[str, str, dict]]:
        """Yield the id, oflow's name and the values of each element of a kind."""
        for key, row in getattr(self.network, f"get_{table}")().to_dict("index").items():
            yield key, (self.by_name and row["name"]) or key.removesuffix("_generator"), row

    def branches(self) -> Iterator[tuple[str, float, float]]:
        """Yield each branch's name, its flow (NaN if not computed) and its rating, in MW."""
        kv = self.network.get_voltage_levels()["nominal_v"].to_dict()
        limits = defaultdict(list)
        table = self.network.get_operational_limits(show_inactive_sets=self.by_name)
        for limit in table.reset_index().to_dict("records"):
            if limit["acceptable_duration"] == -1:
                side = {"ONE": "1", "TWO": "2", "THREE": "3"}.get(limit["side"], "")
                limits[limit["element_id"], side].append(limit)

        def rating(key: str, row: dict, *sides: str) -> float:
            found = [math.inf]
            for side in sides:
                per_ampere = math.sqrt(3) * kv[row[f"voltage_level{side}_id"]] / 1000
                for limit in limits[key, side]:
                    found.append(limit["value"] * (per_ampere if limit["type"] == "CURRENT" else 1))
            return min(found)

        for table in ("lines", "2_windings_transformers"):
            for key, name, row in self.rows(table):
                yield name, row["p1"], rating(key, row, "1", "2")
        for key, name, row in self.rows("3_windings_transformers"):
            for side in "123":
                yield f"{name} {side}", row[f"p{side}"], rating(key, row, side)
        halves = {}
        for key, name, row in self.rows("boundary_lines"):
            halves[key] = row["p"], rating(key, row, "")
            yield name, *halves[key]
        for _, name, row in self.rows("tie_lines"):
            one, other = (halves[row[f"boundary_line{side}_id"]] for side in "12")
            yield name, one[0], min(one[1], other[1])

    def sent_mw(self) -> dict[str, float]:
        """Return the power that each DC line draws at its rectifier."""
        return {name: row["target_p"] for _, name, row in self.rows("hvdc_lines")}


def _injections(grid: Grid, sent_mw: dict[str, float]) -> np.ndarray:
    size, units, links = len(grid.buses), grid.generators, grid.dc_lines
    sent = np.array([sent_mw[name] for name in links.name])
    arriving = sent * (1 - links.loss_share) - links.loss_mw
    return (
        np.bincount(units.bus, units.dispatch_mw, size)
        + np.bincount(links.to_bus, arriving, size)
        - np.bincount(links.from_bus, sent, size)
        - grid.buses.load_mw
        - grid.buses.shunt_mw
    )


def _flow_differences(grid: Grid, tool: Tool, theirs: np.ndarray) -> Iterator[str]:
    """Solve each island's DC flow with the slack where PowSyBl put it, and compare."""
    lines = grid.branches
    is_tie = lines.reactance == 0
    merged = components(len(grid.buses), lines.from_bus[is_tie], lines.to_bus[is_tie])
    size, rows = merged.max() + 1, np.flatnonzero(~is_tie)
    start, end, theirs = merged[lines.from_bus[rows]], merged[lines.to_bus[rows]], theirs[rows]
    identity = sparse.eye_array(size, format="csr")
    incidence = identity[start] - identity[end]
    b, shift = grid.base_mva / (lines.reactance * lines.tap)[rows], lines.shift[rows]
    injected = np.bincount(merged, _injections(grid, tool.sent_mw()), size)
    island = components(size, start, end)
    for each in np.unique(island[start[~np.isnan(theirs)]]):
        inside, within = np.flatnonzero(island == each), island[start] == each
        a, given = incidence[within][:, inside], np.nan_to_num(theirs[within])
        if not given.any() and not (island[merged[grid.generators.bus]] == each).any():
            continue  # PowSyBl solves no island that has no generator
        free = np.arange(len(inside)) != np.abs(injected[inside] - a.T @ given).argmax()
        right = injected[inside] + a.T @ (b * shift)[within]
        matrix = (a.T * b[within]) @ a
        angle = spsolve(matrix.tocsc()[free][:, free], right[free]) if free.any() else right[free]
        ours = b[within] * (a[:, free] @ angle - shift[within])
        for row, mw, other in zip(rows[within], ours, given, strict=True):
            if not _is_close(mw, other):
                yield f"{lines.name[row]} carries {mw:.9g} MW, not {other:.9g}"
        lacking = -injected[inside].sum()
        if not any(_is_close(lacking, mw) for mw in tool.slack_mw):
            yield f"an island lacks {lacking:.9g} MW, not one of {tool.slack_mw}"


def _is_close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE)


def differences(whole: Grid, tool: Tool) -> list[str]:
    grid, found = in_service(whole), []
    branches = {name: (mw, rating) for name, mw, rating in tool.branches()}
    theirs = np.full(len(grid.branches), np.nan)
    for row, name in enumerate(grid.branches.name):
        if grid.branches.reactance[row]:
            theirs[row], rating = branches[name]
            if not _is_close(
                ours := grid.branches.rating_mw[row], rating if rating < 1e15 else math.inf
            ):
                found.append(f"{name} is rated {ours:.9g} MW, not {rating:.9g}")
    units = {name: row for _, name, row in tool.rows("generators")}
    for name, pmin, pmax in zip(
        grid.generators.name, grid.generators.pmin, grid.generators.pmax, strict=True
    ):
        for ours, limit in ((pmin, "min_p"), (pmax, "max_p")):
            # 9999 and beyond mean that there is no limit.
            if name in units and abs(mw := units[name][limit]) < 9999 and not _is_close(ours, mw):
                found.append(f"{name} has {limit} {ours:.9g} MW, not {mw:.9g}")
    found += _flow_differences(grid, tool, theirs)
    if np.isnan(theirs).all() and any(abs(mw) > TOLERANCE for mw, _ in branches.values()):
        found.append("no branch with a flow is in service")
    return found


def compare(file: Path | None) -> tuple[str, str]:
    """Return the outcome for a file, which for a refusal is its cause, and the details."""
    try:
        tool = Tool(file) if file else None
    except pypowsybl.PyPowsyblError:
        tool = None
    if tool is None:
        return NO_FILE, ""
    try:
        grid = read_grid(file)
    except InputError as error:
        return f"refused: {error.problem}", error.place or ""
    tool.solve()
    found = differences(grid, tool)
    return (DIFFERENT, "; ".join(found[:3])) if found else (EQUAL, "")


def bundled() -> dict:
    """Return the function that makes each of pypowsybl's networks, by name."""
    return {
        name.removeprefix("create_"): make
        for name, make in inspect.getmembers(pypowsybl.network, inspect.isfunction)
        if name.startswith("create_")
        and name != "create_empty"
        and all(p.default is not p.empty for p in inspect.signature(make).parameters.values())
    }


def bundled_file(name: str, format: str, folder: Path) -> Path | None:
    return write(bundled()[name](), format, folder)


def random_file(seed: int, format: str, folder: Path) -> Path | None:
    rng = np.random.default_rng(seed)
    if format == "ucte":
        return random_ucte(rng, folder)
    return write(random_network(rng), format, folder, rng)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(ENDINGS))
    parser.add_argument("--random", type=int, default=500)
    parser.add_argument("--first", type=int, default=0)
    options, failed = parser.parse_args(), False
    seeds = range(options.first, options.first + options.random)
    with tempfile.TemporaryDirectory() as folder:
        for format in options.formats:
            names = bundled() if format != "ucte" and not options.first else ()
            for kind, make, cases in (
                ("bundled", bundled_file, names),
                ("random", random_file, seeds),
            ):
                counts: Counter[str] = Counter()
                for case in cases:
                    outcome, details = compare(make(case, format, Path(folder)))
                    counts[outcome] += 1
                    if outcome == DIFFERENT:
                        failed = True
                        print(f"{format} {case}: {details}", flush=True)
                for outcome, number in counts.most_common():
                    print(f"{format:6}{kind:8}{number:4}  {outcome}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
