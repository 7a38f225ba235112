"""One writer for each output, and files that appear whole or not at all.

A run locks a hidden file beside its output. The system drops the lock when the run ends, however
it ends, so a lock file that can be locked is litter, as is the draft that goes with it.
"""

import errno
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from oflow.errors import BusyError, InputError, OflowError
from oflow.results.result import Result

_LOCK, _DRAFT = ".oflow-lock", ".oflow-part"
_TRIES, _PAUSE = 5, 0.02  # another run's sweep holds a stale lock for an instant
_held: set[Path] = set()


@dataclass(frozen=True)
class Output:
    """A file that this process alone may replace."""

    path: Path

    def save(self, result: Result) -> None:
        from oflow.results.hdf5 import write_hdf5

        self.replace(lambda draft: write_hdf5(result, draft))

    def replace(self, write: Callable[[Path], object]) -> None:
        """Have `write` fill a draft, then put it in the file's place, durably."""
        draft = _beside(self.path, _DRAFT)
        with _failure_reported(self.path):
            draft.unlink(missing_ok=True)
            write(draft)
            _sync(draft, os.O_RDWR)
            with suppress(OSError):  # the first result, or a file system without modes
                shutil.copymode(self.path, draft)
            os.replace(draft, self.path)
        with suppress(OSError):  # not every system can sync a folder
            _sync(self.path.parent, os.O_RDONLY)


@contextmanager
def claim(path: str | os.PathLike[str]) -> Iterator[Output]:
    """Hold an output for the block, or raise BusyError at once if another run does."""
    target = Path(os.path.realpath(path))
    with _failure_reported(target):
        if target.exists() and not target.is_file():
            what = "a folder" if target.is_dir() else "not an ordinary file"
            raise InputError(f"the output is {what}", "Name a file to write.", file=path)
        target.parent.mkdir(parents=True, exist_ok=True)
        for _ in range(_TRIES):
            if (lock := _try_lock(target)) is not None:
                break
            time.sleep(_PAUSE)
        else:
            raise BusyError(
                f"{path}: another run of oflow holds this output\n"
                "Wait for it to end, or choose another file with -o."
            )
    _held.add(target)
    try:
        _sweep(target.parent)
        yield Output(target)
    finally:
        _held.discard(target)
        _release(target, lock)


def abandon_outputs() -> None:
    """Remove this process's drafts and locks. For a signal handler that is about to exit."""
    for target in tuple(_held):
        _remove_litter(target)


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{target.name}{suffix}")


def _try_lock(target: Path) -> int | None:
    path = _beside(target, _LOCK)
    try:
        lock = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
    except PermissionError:
        if not path.exists():
            raise
        lock = os.open(path, os.O_RDONLY)  # another user's
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder removes the file, perhaps after it was opened here.
        if os.path.samestat(os.fstat(lock), os.stat(path)):
            return lock
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
            os.close(lock)
            raise
    os.close(lock)
    return None


def _release(target: Path, lock: int) -> None:
    _remove_litter(target)
    os.close(lock)
    if sys.platform == "win32":  # where an open file cannot be removed
        with suppress(OSError):
            _beside(target, _LOCK).unlink()


def _remove_litter(target: Path) -> None:
    for suffix in (_DRAFT, _LOCK):
        with suppress(OSError):
            _beside(target, suffix).unlink()


def _sweep(folder: Path) -> None:
    """Clear what killed runs left, also of other outputs: each night's has a new name."""
    for path in folder.glob(".?*.oflow-*"):
        target = folder / path.stem[1:]
        if path.suffix in (_LOCK, _DRAFT) and target not in _held:
            with suppress(OSError):
                if (lock := _try_lock(target)) is not None:
                    _release(target, lock)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _failure_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise OflowError(
            f"{path}: the file cannot be written ({error.strerror or error}); "
            "any earlier one is untouched\n"
            f"{'Free some space' if full else 'Check the folder and its permissions'}, "
            "or choose another file with -o."
        ) from None
