"""Print for every command: results on standard output, progress and trouble on standard error."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, Any, TextIO

import click

from oflow.errors import InputError, OflowError
from oflow.io.escape import escape_controls

if TYPE_CHECKING:
    from oflow.results.views import Block

STATUSES = {1: "failed", 2: "bad_input", 3: "infeasible", 4: "not_converged", 75: "busy"}
_NOT_LOGS = (".yaml", ".yml", ".m", ".raw", ".pwf", ".csv", ".xlsx", ".gz", ".h5", ".hdf5")


@dataclass
class _State:
    as_json: bool = False
    quiet: bool = False
    log: TextIO | None = None
    json_printed: bool = False
    bar: Any = None


_state = _State()


def reset(*, as_json: bool) -> None:
    """Forget the previous command's settings, as when several run in one process."""
    global _state
    if _state.log is not None:
        _state.log.close()
    _state = _State(as_json)


def be_quiet() -> None:
    _state.quiet = True


def is_quiet() -> bool:
    return _state.quiet


def is_logging() -> bool:
    return _state.log is not None


def open_log(path: str) -> None:
    if path.lower().endswith(_NOT_LOGS):
        problem = "the log would be added to a study, a case, a table or a result"
        raise InputError(problem, "Give --log a file of its own, such as oflow.log.", file=path)
    try:
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        _state.log = open(path, "a", encoding="utf-8", errors="backslashreplace")  # noqa: SIM115
    except OSError as error:
        raise InputError(
            f"the log cannot be written ({error.strerror})", "Choose another --log.", file=path
        ) from None
    log("INFO", "started: oflow " + " ".join(sys.argv[1:]))


def log(level: str, text: str) -> None:
    """Add to the log file, if there is one. Losing the log never loses a result."""
    stream = _state.log
    if stream is None:
        return
    stamp = f"{datetime.now().astimezone().isoformat(timespec='seconds')} [{os.getpid()}] {level}"
    try:
        stream.write(
            "".join(f"{stamp} {line}\n" for line in escape_controls(text).splitlines() if line)
        )
        stream.flush()
    except OSError as error:
        _state.log = None
        with suppress(OSError):
            stream.close()
        warn(f"The log {stream.name} cannot be written ({error.strerror}).")


def show(blocks: "Iterable[Block]") -> None:
    """Print tables and paragraphs, unless --quiet or --json was given."""
    from oflow.cli.layout import lay_out

    if not (_state.quiet or _state.as_json):
        click.echo(lay_out(blocks))


def print_json(value: Any) -> None:
    """Print strict JSON: what is undefined is null, and infinities are "inf" and "-inf"."""
    _state.json_printed = True
    click.echo(json.dumps(_jsonable(value), indent=2, allow_nan=False))


def note(text: str) -> None:
    """Log a line of progress, and print it unless --quiet was given."""
    log("INFO", text)
    if not _state.quiet:
        _to_stderr(escape_controls(text))


def warn(text: str) -> None:
    log("WARNING", text)
    _to_stderr(f"{click.style('Warning:', fg='yellow')} {escape_controls(text)}")


def complain(text: str) -> None:
    """Log and print an error."""
    log("ERROR", text)
    _to_stderr(f"{click.style('Error:', fg='red', bold=True)} {escape_controls(text)}")


def describe(error: OflowError) -> dict[str, Any]:
    """Return a failure as the object that --json prints."""
    return {"status": STATUSES[error.exit_code], "exit_code": error.exit_code, "error": str(error)}


def fail(error: Exception, *, shown: bool = False) -> int:
    """Report the failure that ends the command, and return its exit code."""
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        error = OflowError(f"{where}{error.strerror or error}")
    if not isinstance(error, OflowError):
        from oflow.study.executor import as_failure

        error = as_failure(error)
    with suppress(OSError):
        if shown:
            log("ERROR", str(error))
        else:
            complain(str(error))
        if _state.as_json and not _state.json_printed:
            print_json(describe(error))
    return error.exit_code


def stopped(signal_name: str, exit_code: int) -> None:
    """Report that a signal has stopped the command."""
    if _state.bar is not None:
        os.write(2, b"\r\x1b[2K\x1b[?25h")  # clear the bar and bring the cursor back
        _state.bar = None
        sys.stderr = sys.__stderr__
    text = f"stopped by {signal_name}; every result on disk is whole"
    complain(text)
    if _state.as_json and not _state.json_printed:
        print_json({"status": "interrupted", "exit_code": exit_code, "error": text})


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """Report on a solve while it runs. On a terminal, yield a function that moves a bar."""
    from oflow.results import output
    from oflow.solver.kernels import loader

    loader.on_compile = lambda: note(
        "Compiling the solver for this machine. This happens once, and takes under a minute."
    )
    output.on_unlocked = cache(  # so that a batch says it once
        lambda folder: note(
            f"{folder} is on a file system without locks. Results are still saved whole, but "
            "nothing stops two runs from solving the same study at once."
        )
    )
    if _state.quiet or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
    terminal = Console(stderr=True, soft_wrap=True)
    with Progress(*columns, console=terminal, transient=True, redirect_stdout=False) as bar:
        task, _state.bar = bar.add_task(escape(escape_controls(label)), total=None), bar
        try:
            yield lambda done, total: bar.update(task, completed=done, total=total)
        finally:
            _state.bar = None


def short_path(path: str | os.PathLike[str]) -> str:
    """Return a path relative to the working folder, if it lies inside that folder."""
    with suppress(OSError, ValueError):
        if not (relative := os.path.relpath(path)).startswith(".."):
            return relative
    return os.fspath(path)


def _to_stderr(text: str) -> None:
    with suppress(OSError):  # a full disk or a closed pipe behind it must not stop a batch
        if _state.bar is None:
            click.echo(text, err=True)
        else:
            from rich.text import Text

            _state.bar.console.print(Text.from_ansi(text))


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _jsonable(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)
