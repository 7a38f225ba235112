"""Count the networks on which oflow equals their own library, refuses, or silently differs.

    python -m benchmarks.libraries [pandapower] [pypsa] [bundled] [--count 500] [--first 0]

A random network that its library cannot solve is counted apart, and another is drawn in its place.
The exit code is 1 if any network differs.
"""

import argparse
import inspect
import logging
import sys
import tempfile
import warnings
from collections import Counter
from itertools import count
from pathlib import Path

from benchmarks.libraries import compare

# The functions of pandapower.networks that make several nets, and the arguments of each.
VARIANTS = {
    "create_cigre_network_mv": [(False,), ("pv_wind",), ("all",)],
    "mv_oberrhein": [("load",), ("generation",), ("load", 0.98, 1.0, True)],
    "ieee_european_lv_asymmetric": [("on_peak_566",), ("off_peak_1",), ("off_peak_1440",)],
    "create_synthetic_voltage_control_lv_network": [
        (name,) for name in ("rural_1", "rural_2", "village_1", "village_2", "suburb_1")
    ],
}


def bundled_nets():
    """Yield the name and the net of everything that pandapower.networks makes by itself."""
    import pandapower
    import pandapower.networks as networks

    for name, make in inspect.getmembers(networks, inspect.isfunction):
        parameters = inspect.signature(make).parameters.values()
        needs_more = any(p.default is p.empty and p.kind != p.VAR_KEYWORD for p in parameters)
        if needs_more or not make.__module__.startswith("pandapower.networks"):
            continue
        for arguments in VARIANTS.get(name, [()]):
            if isinstance(net := make(*arguments), pandapower.pandapowerNet):
                yield f"{name}{arguments or ''}", net


def verdicts(part, wanted, first):
    if part == "bundled":
        for name, net in bundled_nets():
            with tempfile.TemporaryDirectory() as folder:
                yield name, compare.bundled_pandapower(net, Path(folder))
        return
    for seed in count(first):
        with tempfile.TemporaryDirectory() as folder:
            verdict = getattr(compare, f"random_{part}")(seed, Path(folder))
        yield f"seed {seed}", verdict
        wanted -= verdict != compare.UNSOLVED
        if not wanted:
            return


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["bundled", "pandapower", "pypsa"])
    parser.add_argument("--count", type=int, default=500, help="random networks for each library")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--each", action="store_true", help="print the verdict on every network")
    options = parser.parse_args()
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    differs = False
    for part in options.parts:
        counts = Counter()
        for name, verdict in verdicts(part, options.count, options.first):
            if verdict.startswith("DIFFERENT") or options.each:
                print(f"{part} {name}: {verdict}", flush=True)
            counts["silently different" if verdict.startswith("DIFFERENT") else verdict] += 1
        print(f"\n{part}")
        for verdict, number in counts.most_common():
            print(f"{number:5} {verdict}")
        differs |= counts["silently different"] > 0
    sys.exit(differs)


if __name__ == "__main__":
    main()
