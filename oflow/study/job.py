"""A study that is ready to solve, with what it was made from and where its result goes."""

import hashlib
import json
import os
import re
import time
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from oflow import __version__
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.results.result import RESULT_SUFFIXES, Result
from oflow.study.reader import Reader
from oflow.study.study import Study
from oflow.study.work import Run, Work

DEFAULT_NAME = "{name}-{day}.h5"
DEFAULT_FOLDER = "runs"


@frozen
class Job:
    """A study that has been read and validated, and can be solved with no disk."""

    work: Work
    prepared: Any
    day: date | None
    sources: dict[str, str]  # file -> SHA-256, the study's own file aside

    @classmethod
    def prepare(cls, study: Study, work: Work, reader: Reader) -> "Job":
        with study.locating(), reader.tracking() as sources:
            day = reader.day(study) if work.dated else None
            prepared = work.prepare(reader.dated(study, day), reader)
        return cls(work, prepared, day, sources)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.prepared.study.warnings, *self.prepared.warnings)

    @property
    def fingerprint(self) -> str:
        """Return a hash that is equal for jobs with the same result, whatever their comments."""
        study = json.loads(self.prepared.study.resolved())
        for key in ("threads", "time_limit"):
            study["solver"].pop(key, None)
        work = [self.work.suffix, self.work.arguments]
        parts = [__version__, work, study, list(self.sources.values())]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def solve(self, run: Run) -> Result:
        """Solve the study, and return its result with the record of its inputs."""
        study, start = self.prepared.study, time.perf_counter()
        with study.locating():
            result = self.work.solve(self.prepared, replace(run, fingerprint=self.fingerprint))
        attrs = {
            "status": "optimal",
            "name": study.name,
            "day": str(self.day or ""),
            "study": study.resolved(),
            "fingerprint": self.fingerprint,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "seconds": time.perf_counter() - start,
        }
        if study.currency and not result.attrs.get("currency"):
            result = result.adding(currency=study.currency)
        inputs = {str(study.folder / study.file.name): study.sha256, **self.sources}
        return replace(
            result,
            attrs={**attrs, **result.attrs},
            notes=tuple(dict.fromkeys((*self.prepared.notes, *result.notes))),
            warnings=tuple(dict.fromkeys((*self.warnings, *result.warnings))),
            inputs={study.name_of(path): digest for path, digest in inputs.items()},
        )

    def check_output(self, path: Path) -> None:
        """Refuse to put a result in the place of an input, or of a document of another kind."""
        if not path.is_file() or not path.stat().st_size:
            return
        remedy = "Choose another file with -o or the key `output`."
        if any(os.path.realpath(name) == os.path.realpath(path) for name in self.sources):
            raise InputError("the output is one of the study's inputs", remedy, file=path)
        if path.suffix.lower() not in RESULT_SUFFIXES:
            from oflow.results.hdf5 import SIGNATURE

            with open(path, "rb") as stream:
                if stream.read(len(SIGNATURE)) != SIGNATURE:
                    problem = "the output would replace a file that is not a result"
                    raise InputError(problem, remedy, file=path)


def output_path(study: Study, work: Work, day: date | None, chosen: str | None = None) -> Path:
    """Return a result's path. `chosen` is from -o, and so relative to the working folder."""
    if chosen == "":  # as from a shell variable that is not set
        raise InputError("the output's name is empty", "Name a file or a folder.", place="-o")
    template = chosen or study.output or f"{DEFAULT_FOLDER}/"
    folder = Path() if chosen else study.folder
    if template.endswith(("/", os.sep)) or os.path.isdir(folder / os.path.expanduser(template)):
        template, chosen = os.path.join(template, DEFAULT_NAME), None
    if unknown := re.search(r"\{(?!name\}|day\})[^}]*\}", template):
        raise InputError(
            f"the output's name holds {unknown[0]}, which stands for nothing",
            "Use {name} and {day}.",
            place="-o" if chosen else None,
            key=("output",),
        )
    if day is None:
        template = re.sub(r"[-_.]\{day\}|\{day\}[-_]|\{day\}/", "", template)
    fields = {"name": re.sub(r'[\\/:*?"<>|]|^\.', "_", study.name), "day": str(day or "undated")}
    name = re.sub(r"\{(name|day)\}", lambda found: fields[found[1]], os.path.expanduser(template))
    path = folder / name
    if work.suffix and not chosen:
        path = path.with_name(f"{path.stem}-{work.suffix}{path.suffix}")
    return Path(os.path.realpath(path))
