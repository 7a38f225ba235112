"""What lets training resume: its cuts and rounds, in a hidden file beside the output.

The file has the groups that a finished result has too, so training can go on from either.
"""

import hashlib
import time
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from oflow import __version__
from oflow.analyses.water import record
from oflow.errors import InputError
from oflow.model.water.formulate import WaterModel
from oflow.results.output import claim
from oflow.results.result import Result
from oflow.solver.multistage.sddp import Round, Sddp, Training
from oflow.solver.options import Options

SECONDS_APART = 1.0
TIME_SHARE = 0.05  # that saving may take


class Checkpoint:
    """With no output, nothing is kept."""

    def __init__(
        self, output: Path | None, model: WaterModel, training: Training, options: Options
    ) -> None:
        self._output, self._due, digest = output, 0.0, hashlib.sha256()
        # When to stop is left out, so that a run can be given more rounds.
        problem, settings = model.problem, (options.tolerance, options.method, options.barrier)
        samples = training.paths, training.seed, training.simulations
        for part in (__version__, model.system, model.inflows, problem.discount, problem.risk):
            _add(digest, part)
        _add(digest, (*settings, *samples))
        self.key = digest.hexdigest()

    def save_if_due(self, sddp: Sddp) -> None:
        if (began := time.monotonic()) >= self._due:
            self.save(sddp)
            self._due = time.monotonic() + max(
                SECONDS_APART, (time.monotonic() - began) / TIME_SHARE
            )

    def save(self, sddp: Sddp) -> None:
        if self._output is not None:
            with claim(_path(self._output)) as held:
                held.save(Result("water cuts", record.trained(sddp), {"training_key": self.key}))

    def restore(self, sddp: Sddp) -> bool:
        """Give a fresh `sddp` the work of an earlier run on the same problem, if there was one."""
        from oflow.results.hdf5 import read_hdf5

        for path in (_path(self._output), self._output) if self._output else ():
            try:
                stored = read_hdf5(path)
                if stored.attrs.get("training_key") != self.key:
                    continue
                rounds, cuts, tried = (stored.group(name) for name in ("rounds", "cuts", "tried"))
            except InputError:  # a file that cannot be read is only work to do again
                continue
            if len(rounds["lower"]) <= sddp.training.rounds:
                _load(sddp, rounds, cuts, tried)
                return True
        return False


def discard(output: Path) -> None:
    with suppress(OSError):
        _path(output).unlink()


def _path(output: Path) -> Path:
    return output.with_name(f".{output.name}.cuts")


def _load(sddp: Sddp, rounds: dict, cuts: dict, tried: dict) -> None:
    columns = (rounds[name] for name in ("lower", "initial_slope", "seconds", "upper", "margin"))
    sddp.resume([Round(*each) for each in zip(*columns, strict=True)])
    for stage, regime, *cut in zip(
        *(cuts[name] for name in ("after_stage", "regime", "intercept", "slope", "made_at")),
        strict=True,
    ):
        sddp.policy.cuts[stage - 1][regime - 1].add(*cut)
    for t, states in enumerate(sddp.tried):
        states.append(tried["at"][tried["after_stage"] == t + 1])


def _add(digest: Any, value: Any) -> None:
    if isinstance(value, np.ndarray):
        digest.update(repr(value.shape).encode() + value.tobytes())
    elif is_dataclass(value):
        _add(digest, tuple(getattr(value, field.name) for field in fields(value)))
    elif isinstance(value, tuple):
        for each in value:
            _add(digest, each)
    else:
        digest.update(repr(value).encode())
