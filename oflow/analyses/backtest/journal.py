"""What lets a backtest resume: each replay under a key of its inputs, kept as it is finished.

The journal is a file of JSON lines beside the output, and lasts until the result is saved.
"""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from oflow import __version__
from oflow.analyses.backtest.replay import Replay
from oflow.errors import InputError, OflowError
from oflow.scenarios.load_factors import LoadFactors
from oflow.study.inputs import Inputs


def key_of(inputs: Inputs) -> str:
    """Return a key that is equal for equal replays, even if the history has grown between them."""
    study = json.loads(inputs.study.resolved())
    for name in ("name", "demand"):
        del study[name]
    for name in ("threads", "time_limit"):
        study["solver"].pop(name, None)
    grid, system, day = inputs.grid, inputs.system, inputs.scenarios
    sample = day.sample if isinstance(day, LoadFactors) else None  # the scores rest on it
    digest = hashlib.sha256()
    for chunk in _content(
        {
            "version": __version__,
            "study": json.dumps(study, sort_keys=True),
            "grid": (grid.base_mva, grid.buses, grid.generators, grid.branches, grid.dc_lines),
            "system": (system.series, system.settings, system.components, system.rule),
            "timetable": (system.timetable,),
            **({"commitment": (inputs.plan.rules,)} if hasattr(inputs, "plan") else {}),
            "scenarios": (day.periods, day.value, day.probability, day.actual),
            "forecast": sample and sample.load_mw,
        }
    ):
        digest.update(chunk)
    return digest.hexdigest()[:32]


def _content(value: Any) -> Iterator[bytes]:
    """Yield a value as bytes: each field under its name, and each array with its shape."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict | tuple):
        for name, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield f"{name}(".encode()
            yield from _content(each)
            yield b")"
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
    else:
        yield ascii(str(value)).encode()


class Journal:
    """With no output, nothing is kept. The output's lock covers the journal too."""

    def __init__(self, output: Path | None, *, afresh: bool) -> None:
        self._output = output
        self._known: dict[str, Replay] = {}
        if output is not None and not afresh:
            self._known = dict(_in_result(output)) | dict(_in_journal(_path(output)))

    def take(self, key: str) -> Replay | None:
        return self._known.pop(key, None)

    def add(self, key: str, replay: Replay) -> None:
        if self._output is None:
            return
        entry = {name: values.tolist() for name, values in replay.items()}
        try:
            with open(_path(self._output), "a", encoding="ascii") as stream:
                # The newline comes first, in case a killed run left half a line.
                stream.write(f"\n{json.dumps([key, entry])}")
        except OSError as error:
            raise OflowError(
                f"{_path(self._output)}: the backtest's progress cannot be written "
                f"({error.strerror})\nFree some space, and run it again to resume."
            ) from None


def discard(output: Path) -> None:
    with suppress(OSError):
        _path(output).unlink()


def _path(output: Path) -> Path:
    return output.with_name(f".{output.name}.days")


def _in_journal(path: Path) -> Iterator[tuple[str, Replay]]:
    """Yield each day in the journal. A line that cannot be read is only a day to solve again."""
    with suppress(OSError), open(path, "rb") as stream:
        for line in stream:
            with suppress(ValueError, TypeError, AttributeError):
                key, entry = json.loads(line)
                yield str(key), {name: np.array(values, float) for name, values in entry.items()}


def _in_result(path: Path) -> Iterator[tuple[str, Replay]]:
    from oflow.results.hdf5 import read_hdf5

    with suppress(InputError, KeyError):
        result = read_hdf5(path)
        models = len(result["total/model"])
        tables = {
            name: each.values if "model" in each.dims else each.values[None].repeat(models, axis=0)
            for name, each in result.variables.items()
            if "day" in each.dims and not name.endswith(("/day", "/key"))
        }
        for at, key in np.ndenumerate(result["days/key"]):
            yield str(key), {name: table[at] for name, table in tables.items()}
