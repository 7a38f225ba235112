"""Records what a release gives, so that later releases can be held to it.

Run it once for each release, with that release's code on the path:

    python -m tests.promises.record COMMIT

It writes a small result of every kind, and the figures of every study in `configs/`.
"""

import gzip
import json
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import oflow
from oflow.cli.main import cli
from oflow.results.hdf5 import write_hdf5

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
FEW = "--set scenarios.count=2"

# A result of every kind, and of every optional group of a day's study.
STORED = {
    "day": f"solve configs/bounds_ieee30.yaml {FEW}",
    "plain": "solve configs/overload_ieee30.yaml",
    "reservoirs": f"solve configs/cascade_ieee30.yaml {FEW}",
    "risk": f"solve configs/risk.yaml {FEW}",
    "growth": "solve configs/growth_ieee30.yaml --set scenarios.reduce_to=2",
    "commitment": f"commit configs/commit_ieee30.yaml {FEW}",
    "committed": f"solve configs/commit_ieee30.yaml {FEW} --set committed=SCRATCH/commitment.h5",
    "units": "commit configs/commit_ten_units.yaml",
    "cascade": "solve configs/cascade_week.yaml --set reservoirs.head=constant",
    "comparison": f"compare configs/ieee30.yaml {FEW}",
    "backtest": f"backtest configs/backtest_ieee30.yaml --from 2023-10-20 --to 2023-10-22 {FEW}",
    "contingency": "contingency configs/contingency_ieee30.yaml",
    "forecast": "forecast configs/forecast_brazil.yaml",
    "program": "optimize cases/farmer.cor",
}
# The studies that are meant for another command as well as for `oflow solve`.
COMMANDS = {
    "backtest_ieee30": "backtest configs/backtest_ieee30.yaml --from 2023-10-20 --to 2023-10-22",
    "commit_ieee30": "commit configs/commit_ieee30.yaml",
    "contingency_ieee30": "contingency configs/contingency_ieee30.yaml",
}


def run(command, output):
    """Run a command from the project's root, and return what it prints with --json."""
    words = [
        str(ROOT / word) if word.startswith(("configs/", "cases/")) else word
        for word in command.replace("SCRATCH", str(output.parent)).split()
    ]
    done = CliRunner().invoke(cli, [*words, "-o", str(output), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def layout(path):
    """Each array of a result, with its dimensions, shape and units."""
    variables = oflow.open_result(path).variables.items()
    return {name: [list(each.dims), list(each.shape), each.units] for name, each in variables}


def totals(path):
    """The sum of each numeric array's finite values."""
    arrays = {name: each.values for name, each in oflow.open_result(path).variables.items()}
    return {
        name: float(np.sum(values, where=np.isfinite(values)))
        for name, values in arrays.items()
        if values.dtype.kind in "fiub"
    }


def without_folders(text, scratch):
    for folder in (scratch, ROOT / "configs/..", ROOT):
        text = text.replace(f"{folder}{os.sep}", "")
    return text


def anonymous_copy(path, scratch):
    """The file's bytes, with the folders of this machine left out of its attributes."""
    copy = path.with_suffix(".copy")
    result = oflow.open_result(path)
    texts = {name: getattr(result, name) for name in ("attrs", "inputs", "notes", "warnings")}
    texts = json.loads(without_folders(json.dumps(texts), scratch))
    texts |= {name: tuple(texts[name]) for name in ("notes", "warnings")}
    write_hdf5(replace(result, **texts), copy)
    return copy


def record(commit):
    folder, found = HERE / commit, {"stored": {}, "studies": {}}
    folder.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for kind, command in STORED.items():
            run(command, scratch / f"{kind}.h5")
            copy = anonymous_copy(scratch / f"{kind}.h5", scratch)
            (folder / f"{kind}.h5.gz").write_bytes(gzip.compress(copy.read_bytes(), mtime=0))
            shown = json.loads(CliRunner().invoke(cli, ["show", str(copy), "--json"]).stdout)
            CliRunner().invoke(cli, ["export", str(copy), "-o", str(scratch / kind)])
            found["stored"][kind] = {
                "json": shown | {"output": None},
                "layout": layout(copy),
                "totals": totals(copy),
                "tables": {
                    table.name: [lines[0], len(lines)]
                    for table in sorted((scratch / kind).iterdir())
                    if (lines := table.read_text(encoding="utf-8").splitlines())
                },
            }
        studies = [f"solve configs/{path.name}" for path in sorted(ROOT.glob("configs/*.yaml"))]
        for command in (*studies, *COMMANDS.values()):
            output = scratch / "study.h5"
            printed = run(command, output) | {"output": None, "notes": None}
            found["studies"][command] = {
                "json": printed,
                "layout": layout(output),
                "totals": totals(output),
            }
            output.unlink()
        text = without_folders(json.dumps(found, sort_keys=True), scratch)
    (folder / "figures.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    record(sys.argv[1])
