"""Loads the compiled kernels, from the cache if it has them.

Numba's own cache would cost every run half a second of imports and set-up. An object file
loads through llvmlite alone, in a twentieth of that. Where the system has a linker, the same code
is also kept as a shared library, which needs neither that time nor the 50 MB of LLVM.
"""

import ctypes
import hashlib
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

import llvmlite
import numpy as np

from oflow.errors import OflowError

if TYPE_CHECKING:
    from llvmlite.binding import TargetMachine

SYMBOL_PREFIX = "oflow_"
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, *[ctypes.c_int64] * 3)
_LINES_SHOWN = 6  # of what a failed compiler printed
_DIGEST_SIZE = hashlib.sha256().digest_size
_CPU_KEYS = (b"vendor_id", b"cpu family", b"model", b"flags")
_loading = threading.Lock()
# Numba would import SciPy, and so a second BLAS, for features that the kernels do not use.
_COMPILER = (
    "import sys; sys.path[:] = sys.argv[1:]; sys.modules['scipy'] = None; "
    "from oflow.solver.kernels.compiler import main; main()"
)

on_compile: Callable[[], None] | None = None  # called before the kernels are compiled


@cache
def entry(name: str) -> Callable[[int, int, int, int], int]:
    """Return a compiled function of `entries`. Calling it releases the interpreter lock."""
    with _loading:
        return _ENTRY(_load()(SYMBOL_PREFIX + name))


def host_machine() -> "TargetMachine":
    """Return LLVM's description of this processor, for compiling and for loading."""
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    cpu, features = _host_cpu()
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def cache_folders() -> Iterator[Path]:
    """Yield the folders where compiled kernels may be kept, best first."""
    if chosen := os.environ.get("OFLOW_CACHE_DIR"):
        yield Path(chosen)
    with suppress(RuntimeError):  # no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "oflow"
    with suppress(OSError):  # no temporary folder
        yield Path(tempfile.gettempdir()) / f"oflow-kernels-{_user()}"


def _host_cpu() -> tuple[str, str]:
    """Return the processor's name and features, as LLVM finds them."""
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return llvm.get_host_cpu_name(), features


def _x86_linux_cpu() -> object:
    """Return the processor's model and features without loading LLVM, or None on other systems."""
    with suppress(OSError), open("/proc/cpuinfo", "rb") as lines:
        first = [line for line in takewhile(bytes.strip, lines) if line.startswith(_CPU_KEYS)]
        if any(line.startswith(b"flags") for line in first):
            # NumPy asks the processor itself, so it also sees an emulator's fewer features.
            return first, np.show_config("dicts").get("SIMD Extensions")
    return None


def _user() -> int:
    return os.geteuid() if hasattr(os, "geteuid") else 0


@cache
def _load() -> Callable[[str], int]:
    """Load the kernels, and return the function that gives the address of a symbol."""
    cpu = _x86_linux_cpu()
    name = f"kernels-{_fingerprint(cpu)}.so"
    if found := _cached(name) if cpu else None:
        with suppress(OSError):  # the folder's file system may forbid running code
            library = ctypes.CDLL(os.path.abspath(found[0]))
            return lambda symbol: ctypes.cast(library[symbol], ctypes.c_void_p).value or 0
    import llvmlite.binding as llvm

    code = _object_code()
    if cpu and not found and (linked := _link(code)):
        _cache(name, linked)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address


def _object_code() -> bytes:
    """Return the kernels' object file, which is compiled and cached if no cache has it."""
    name = f"kernels-{_fingerprint(_host_cpu())}.bin"
    if found := _cached(name):
        return found[1]
    if on_compile is not None:
        on_compile()
    code = _compile()
    _cache(name, code)
    return code


def _cached(name: str) -> tuple[Path, bytes] | None:
    """Return the path and the code of a cached file that is undamaged, if there is one."""
    for folder in cache_folders():
        with suppress(OSError):
            if _is_private(folder):
                stored = (folder / name).read_bytes()
                code, digest = stored[:-_DIGEST_SIZE], stored[-_DIGEST_SIZE:]
                if hashlib.sha256(code).digest() == digest:
                    return folder / name, code
    return None


def _cache(name: str, code: bytes) -> None:
    """Store code in the first folder that takes it. Its digest goes where no loader looks."""
    for folder in cache_folders():
        with suppress(OSError):
            _store(folder / name, code + hashlib.sha256(code).digest())
            break


def _link(code: bytes) -> bytes | None:
    """Return an object file as a shared library, or None if there is no linker or it fails."""
    import subprocess

    if (linker := shutil.which("ld")) is None:
        return None
    with suppress(OSError, subprocess.CalledProcessError), tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernels.o").write_bytes(code)
        options = ["-shared", "-z", "noexecstack", "-z", "notext", "-o", "kernels.so", "kernels.o"]
        subprocess.run([linker, *options], cwd=folder, capture_output=True, check=True)
        return Path(folder, "kernels.so").read_bytes()
    return None


def _compile() -> bytes:
    """Compile the kernels in a process of their own, and return the object file.

    LLVM aborts its process when memory runs out, and this one must live to report that. The other
    process also gets none of the user's NUMBA_ settings, which would stop or alter the compile.
    """
    import subprocess

    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    environment |= {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}  # less address space
    here = Path(__file__).resolve().parent
    search_path = [*map(os.path.abspath, sys.path), str(here.parents[2])]
    watched, held = os.pipe()  # the compiler stops when this closes, however this process ends
    try:
        done = subprocess.run(
            [sys.executable, "-c", _COMPILER, *search_path],
            stdin=watched,
            capture_output=True,
            cwd=here,  # numba reads settings from a file in the working folder too
            env=environment,
        )
    finally:
        os.close(watched)
        os.close(held)
    if done.returncode == 0:
        return done.stdout
    last_lines = done.stderr.decode(errors="replace").strip().splitlines()[-_LINES_SHOWN:]
    ending = f"signal {-done.returncode}" if done.returncode < 0 else f"code {done.returncode}"
    problem = f"the solver could not be compiled for this machine: the compiler ended with {ending}"
    remedy = (
        "The usual cause is too little memory. Solve any study once with 1 GB or more (see "
        "`ulimit -v`); later runs load the compiled solver from its cache, and need less."
    )
    raise OflowError("\n".join([problem, *(f"  {line}" for line in last_lines), remedy]))


def _numba_version() -> bytes:
    """Return the file that states numba's version, since importing numba takes too long."""
    spec = find_spec("numba")
    with suppress(OSError):
        if spec is not None and spec.origin is not None:
            return Path(spec.origin).with_name("_version.py").read_bytes()
    from importlib.metadata import version

    return version("numba").encode()


def _fingerprint(cpu: object) -> str:
    """Return a hash of all that decides the machine code: compilers, processor and sources."""
    digest = hashlib.sha256(repr((_numba_version(), llvmlite.__version__, cpu)).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:24]


def _is_private(folder: Path) -> bool:
    """Return whether no stranger can write to a folder, as a cache of machine code requires."""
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
