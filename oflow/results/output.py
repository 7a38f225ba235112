"""Give each output one writer, and make files appear whole or not at all.

A run locks a hidden file beside its output. The system drops the lock when the run ends, however
it ends. So a lock file that can be locked was left by a dead run, and can be removed along with
that run's other hidden files.
"""

import errno
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from oflow.errors import BusyError, InputError, OflowError
from oflow.frozen import frozen
from oflow.results.result import Result

Writer = Callable[[Path], object]  # fills the file at the path that it is given

_LOCK, _DRAFT, _BACKUP = ".oflow-lock", ".oflow-part", ".oflow-old"
_UNLOCKED = ".oflow-unlocked"  # ends the hidden files of a run that could take no lock
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_ABANDONED_SECONDS = 24 * 3600  # with no lock to ask, only its age shows that a draft is litter
_TRIES, _PAUSE = 5, 0.02  # another run that is clearing litter holds a stale lock for an instant

_held: dict[Path, "Output"] = {}
_renames: list[tuple[Path, Path]] = []  # to undo, if a set of files is not replaced to its end

on_unlocked: Callable[[Path], None] | None = None  # told of a folder that has no locks


@frozen
class Output:
    """A file that this process has claimed, and may replace."""

    path: Path
    # Where there are no locks, this keeps the hidden files of runs that overlap apart.
    unique: str = ""

    @property
    def draft(self) -> Path:
        return _beside(self.path, _DRAFT + self.unique)

    @property
    def backup(self) -> Path:
        return _beside(self.path, _BACKUP + self.unique)

    def save(self, result: Result) -> None:
        """Replace the file by a result in HDF5."""
        from oflow.results.hdf5 import write_hdf5

        self.replace(lambda draft: write_hdf5(result, draft))

    def replace(self, write: Writer) -> None:
        """Have `write` fill a draft, then put that in the file's place, durably."""
        self.write_draft(write)
        with _failure_reported(self.path):
            os.replace(self.draft, self.path)
        _sync_folder(self.path.parent)

    def write_draft(self, write: Writer) -> None:
        """Have `write` fill the draft, and sync it to the disk. The file itself is untouched."""
        with _failure_reported(self.path):
            self.draft.unlink(missing_ok=True)
            write(self.draft)
            _sync(self.draft, os.O_RDWR)
            with suppress(OSError):  # the first result, or a file system without modes
                shutil.copymode(self.path, self.draft)


@contextmanager
def claim(path: str | os.PathLike[str]) -> Iterator[Output]:
    """Hold an output for the block, or raise BusyError at once if another run does."""
    target = Path(os.path.realpath(path))
    with _failure_reported(target):
        if target.exists() and not target.is_file():
            what = "a folder" if target.is_dir() else "not an ordinary file"
            raise InputError(f"the output is {what}", "Name a file to write.", file=path)
        target.parent.mkdir(parents=True, exist_ok=True)
        lock = _lock(target, path)
    output = Output(target, f"-{os.urandom(6).hex()}{_UNLOCKED}" if lock is None else "")
    _held[target] = output
    try:
        _clear_litter(target.parent)
        yield output
    finally:
        _held.pop(target, None)
        _release(output, lock)


def replace_together(drafted: Sequence[Output], removed: Sequence[Output] = ()) -> None:
    """Put each output's draft in its place and remove other files: all of that, or none of it.

    Every old file is moved away before any new one appears, so even a kill leaves no mixture. The
    first of `drafted` is the last to go and the first to come.
    """
    outputs = [*drafted, *removed]
    moves = [(each.path, each.backup) for each in reversed(outputs) if each.path.exists()]
    moves += [(each.draft, each.path) for each in drafted]
    try:
        with _failure_reported(outputs[0].path.parent):
            for source, destination in moves:
                destination.unlink(missing_ok=True)  # a killed run's backup must not be restored
                _renames.append((source, destination))
                os.replace(source, destination)
        _renames.clear()
    finally:
        _undo_renames()
    _sync_folder(outputs[0].path.parent)


def abandon_outputs() -> None:
    """Undo this process's unfinished work on disk. For a signal handler that is about to exit."""
    _undo_renames()
    for output in tuple(_held.values()):
        _remove_hidden_files(output)


def _undo_renames() -> None:
    while _renames:
        source, destination = _renames[-1]
        with suppress(OSError):  # the last one may not have been made
            os.replace(destination, source)
        _renames.pop()


def _beside(target: Path, suffix: str) -> Path:
    return target.with_name(f".{target.name}{suffix}")


def _lock(target: Path, name: str | os.PathLike[str]) -> int | None:
    """Return the descriptor that holds an output's lock, or None if its folder has no locks."""
    try:
        for _ in range(_TRIES):
            if (lock := _try_lock(target)) is not None:
                return lock
            time.sleep(_PAUSE)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        if on_unlocked is not None:
            on_unlocked(target.parent)
        return None
    raise BusyError(
        f"{name}: another run of oflow holds this output\n"
        "Wait for it to end, or choose another file with -o."
    )


def _try_lock(target: Path) -> int | None:
    """Return the descriptor that holds an output's lock, or None if another run holds it."""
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
            if error.errno in _NO_LOCKS:
                path.unlink(missing_ok=True)
            raise
    os.close(lock)
    return None


def _release(output: Output, lock: int | None) -> None:
    _remove_hidden_files(output)
    if lock is not None:
        os.close(lock)
    if sys.platform == "win32":  # where an open file cannot be removed
        _remove_hidden_files(output)


def _remove_hidden_files(output: Output) -> None:
    for path in (output.draft, output.backup, _beside(output.path, _LOCK + output.unique)):
        with suppress(OSError):
            path.unlink()


def _clear_litter(folder: Path) -> None:
    """Remove what killed runs left, also of other outputs: each night's has a new name."""
    for path in folder.glob(".?*.oflow-*"):
        target = folder / path.stem[1:]
        with suppress(OSError):
            if path.suffix == _UNLOCKED:
                if time.time() - path.stat().st_ctime > _ABANDONED_SECONDS:
                    path.unlink()
            elif path.suffix in (_LOCK, _DRAFT, _BACKUP) and target not in _held:
                lock = _try_lock(target)
                if lock is not None:
                    _release(Output(target), lock)


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every system can sync a folder
        _sync(folder, os.O_RDONLY)


@contextmanager
def _failure_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Check the folder and its disk"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "Free some space"
        elif isinstance(error, PermissionError):
            remedy = "Check the folder and its permissions"
        raise OflowError(
            f"{path}: the file cannot be written ({error.strerror or error}); "
            f"any earlier one is untouched\n{remedy}, or choose another file with -o."
        ) from None
