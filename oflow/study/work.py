"""What a command does to a study, in two halves: reading here, and solving anywhere."""

from collections.abc import Callable
from dataclasses import field
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from oflow.frozen import frozen
from oflow.results.result import Result
from oflow.study.executor import Executor, InProcess
from oflow.study.reader import Reader
from oflow.study.study import Study

Progress = Callable[[int, int], None]  # told the steps that are done, and the steps in all


class Prepared(Protocol):
    @property
    def study(self) -> Study:
        """With whatever preparing has resolved; the result records it."""

    @property
    def notes(self) -> tuple[str, ...]: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...


P = TypeVar("P", bound=Prepared)


@frozen
class Run:
    """The surroundings of one solve."""

    progress: Progress | None = None
    executor: Executor = field(default_factory=InProcess)
    output: Path | None = None  # where the result will go, if this process holds it
    fingerprint: str = ""  # of the inputs and the version
    force: bool = False  # whether to ignore what an earlier run left


@frozen
class Work(Generic[P]):
    prepare: Callable[[Study, Reader], P]  # reads every file and validates; solves nothing
    solve: Callable[[P, Run], Result]  # reads no file; raises OflowError if there is no answer
    suffix: str = ""  # added to the output's stem, so that kinds do not replace each other
    arguments: str = ""  # whatever else the result depends on, such as a command's options
    dated: bool = True  # whether the work is about the study's one day
    spreads: bool = False  # True: `solve` stays here and gives its own tasks to run.executor
    saved: Callable[[Path], None] | None = None  # called once the result is safe in this file
