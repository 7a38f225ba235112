"""Loads the compiled kernels, from the cache if it has them.

Numba's own cache would cost every run half a second of imports and set-up. An object file
loads through llvmlite alone, in a twentieth of that.
"""

import ctypes
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

SYMBOL_PREFIX = "oflow_"
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, *[ctypes.c_int64] * 3)
_DIGEST_SIZE = hashlib.sha256().digest_size
_loading = threading.Lock()

on_compile: Callable[[], None] | None = None  # called before the kernels are compiled


@cache
def entry(name: str) -> Callable[[int, int, int, int], int]:
    """A function of `entries`. Calling it releases the interpreter lock."""
    with _loading:
        return _ENTRY(_engine().get_function_address(SYMBOL_PREFIX + name))


def host_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    cpu, features = _host_cpu()
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def cache_folders() -> Iterator[Path]:
    """Where compiled kernels may be kept, best first."""
    if chosen := os.environ.get("OFLOW_CACHE_DIR"):
        yield Path(chosen)
    with suppress(RuntimeError):  # no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "oflow"
    with suppress(OSError):  # no temporary folder
        yield Path(tempfile.gettempdir()) / f"oflow-kernels-{_user()}"


def _host_cpu() -> tuple[str, str]:
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return llvm.get_host_cpu_name(), features


def _user() -> int:
    return os.geteuid() if hasattr(os, "geteuid") else 0


@cache
def _engine() -> llvm.ExecutionEngine:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code()))
    engine.finalize_object()
    return engine


def _object_code() -> bytes:
    name = f"kernels-{_fingerprint()}.bin"
    for folder in cache_folders():
        with suppress(OSError):
            if _is_private(folder):
                stored = (folder / name).read_bytes()
                digest, code = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
                if hashlib.sha256(code).digest() == digest:
                    return code
    if on_compile is not None:
        on_compile()
    from oflow.solver.kernels.compiler import compile_object

    code = compile_object()
    for folder in cache_folders():
        with suppress(OSError):
            _store(folder / name, hashlib.sha256(code).digest() + code)
            break
    return code


def _fingerprint() -> str:
    digest = hashlib.sha256(repr((llvmlite.__version__, _host_cpu())).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:24]


def _is_private(folder: Path) -> bool:
    """The cache holds machine code, so it must be a folder that no stranger can write to."""
    status = folder.stat()
    return os.name == "nt" or (status.st_uid in (0, _user()) and not status.st_mode & 0o022)


def _store(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not _is_private(path.parent):
        raise PermissionError(path.parent)
    draft = path.with_suffix(f".{os.getpid()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
