"""Flip single bits of a stored result, and count what oflow then does.

    python -m benchmarks.damage [--flips 2000] [--seed 0] [RESULT.h5]

Each flip must leave the output the same, or be refused with exit code 2. By default the result is a
new one of configs/ieee30.yaml. A file with no checksum may also give a changed output, but must
never hang or crash.
"""

import argparse
import hashlib
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from click.testing import CliRunner

import oflow
from benchmarks.measure import ROOT
from oflow.cli.main import cli

OUTCOMES = ("same", "refused", "changed", "failed", "crashed", "hung")
PATIENCE_SECONDS = 10


def flipped(content: bytes, bit: int) -> bytes:
    damaged = bytearray(content)
    damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)


def output_of(path: Path) -> tuple[int, str]:
    """Return the exit code of `oflow show --json`, and a hash of its output and of every array."""
    shown = CliRunner().invoke(cli, ["show", str(path), "--json"])
    if shown.exit_code:
        return shown.exit_code, ""
    digest = hashlib.sha256(shown.stdout.encode())
    try:
        result = oflow.open_result(path)
        digest.update(repr(result.attrs).encode())
        for name, each in result.variables.items():
            digest.update(repr((name, each.dims, each.units)).encode() + each.values.tobytes())
    except oflow.OflowError as error:
        return error.exit_code, ""
    return 0, digest.hexdigest()


def try_flips(content: bytes, bits: Iterable[int], scratch: Path) -> tuple[Counter[str], float]:
    """Return the count of each outcome, and the seconds that the slowest flip took."""
    scratch.write_bytes(content)
    code, expected = output_of(scratch)
    assert code == 0, "the undamaged file cannot be shown"
    counts, slowest = Counter[str](), 0.0
    for bit in bits:
        scratch.write_bytes(flipped(content, bit))
        start = time.perf_counter()
        counts[_outcome(scratch, expected)] += 1
        slowest = max(slowest, time.perf_counter() - start)
    return counts, slowest


def _outcome(path: Path, expected: str) -> str:
    """Read the file in a process of its own, so that a hang or a crash can be counted."""
    if (child := os.fork()) == 0:
        outcome = "failed"
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(PATIENCE_SECONDS)
            code, output = output_of(path)
            outcome = {0: "same" if output == expected else "changed", 2: "refused"}[code]
        finally:
            os._exit(OUTCOMES.index(outcome))
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return OUTCOMES[code] if code >= 0 else "hung" if code == -signal.SIGALRM else "crashed"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("result", nargs="?", type=Path)
    parser.add_argument("--flips", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = options.result or Path(folder, "new.h5")
        if options.result is None:
            oflow.solve(ROOT / "configs/ieee30.yaml", output=path)
        content = path.read_bytes()
        bits = random.Random(options.seed).sample(range(8 * len(content)), options.flips)
        counts, slowest = try_flips(content, bits, Path(folder, "damaged.h5"))
    print(f"{options.flips:,} flips in {len(content):,} bytes; the slowest took {slowest:.2f} s")
    print(", ".join(f"{counts[outcome]:,} {outcome}" for outcome in OUTCOMES))
    return int(counts["same"] + counts["refused"] < options.flips)


if __name__ == "__main__":
    sys.exit(main())
