import ctypes
import hashlib
import os
import shutil
import sys
from importlib.metadata import version

import llvmlite.binding as llvm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oflow.errors import OflowError
from oflow.solver.kernels import loader
from oflow.solver.newton.sparsity import factor_pattern


def eliminate(nodes, edges, order):
    """The factor's entries, by playing the elimination game on a dense matrix."""
    linked = np.eye(nodes, dtype=bool)
    linked[edges[0], edges[1]] = linked[edges[1], edges[0]] = True
    linked = linked[np.ix_(order, order)]
    for node in range(nodes):
        later = node + np.flatnonzero(linked[node, node:])
        linked[np.ix_(later, later)] = True
    return np.triu(linked)


@given(seed=st.integers(0, 10**6), nodes=st.integers(1, 40))
def test_the_symbolic_factor_has_exactly_the_fill_of_elimination(seed, nodes):
    edges = np.random.default_rng(seed).integers(0, nodes, (2, 2 * nodes))
    factor = factor_pattern(nodes, *edges, np.zeros(nodes, bool))
    column, row = np.nonzero(eliminate(nodes, edges, np.argsort(factor.rank)))
    assert factor.row.tolist() == row.tolist()
    assert np.diff(factor.start).tolist() == np.bincount(column).tolist()


def test_a_tree_is_ordered_without_fill():
    child = np.arange(1, 500)
    parent = np.random.default_rng(0).integers(0, child)
    assert len(factor_pattern(500, child, parent, np.zeros(500, bool)).row) == 500 + 499


class TestCache:
    @pytest.fixture
    def compiled(self, tmp_path, monkeypatch):
        """Notes each compilation, by a compiler that takes no time."""
        calls = []
        monkeypatch.setattr(loader, "_compile", lambda: b"code")
        monkeypatch.setattr(loader, "on_compile", lambda: calls.append(1))
        monkeypatch.setattr(loader, "cache_folders", lambda: [tmp_path / "a/b", tmp_path / "c"])
        return calls

    def test_compiles_once(self, compiled):
        assert [loader._object_code(), loader._object_code()] == [b"code", b"code"]
        assert len(compiled) == 1

    def test_a_folder_that_cannot_be_made_is_passed_over(self, compiled, tmp_path):
        (tmp_path / "a").write_text("a file")
        loader._object_code(), loader._object_code()
        assert len(compiled) == len(list((tmp_path / "c").iterdir())) == 1

    def test_a_damaged_file_is_compiled_again(self, compiled, tmp_path):
        loader._object_code()
        (file,) = (tmp_path / "a/b").iterdir()
        file.write_bytes(file.read_bytes()[:-1])
        assert loader._object_code() == b"code"
        assert len(compiled) == 2

    @pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
    def test_code_is_not_loaded_from_a_folder_that_others_can_write(self, compiled, tmp_path):
        loader._object_code()
        (file,) = (tmp_path / "a/b").iterdir()
        file.write_bytes(b"other" + hashlib.sha256(b"other").digest())
        file.parent.chmod(0o777)
        assert loader._object_code() == b"code"

    def test_another_version_of_numba_compiles_again(self, compiled, monkeypatch):
        assert version("numba").encode() in loader._numba_version()
        loader._object_code()
        monkeypatch.setattr(loader, "_numba_version", lambda: b"0.1")
        loader._object_code()
        assert len(compiled) == 2


@pytest.mark.skipif(not (loader._x86_linux_cpu() and shutil.which("ld")), reason="needs a linker")
class TestSharedLibrary:
    @pytest.fixture(autouse=True)
    def kernel(self, tmp_path, monkeypatch):
        """A compiler whose one kernel reads a constant, and so needs relocating."""
        module = llvm.parse_assembly(
            "@answer = global i64 42\n"
            "define i64 @kernel() {\n %value = load i64, ptr @answer\n ret i64 %value\n}"
        )
        monkeypatch.setattr(loader, "_compile", lambda: loader.host_machine().emit_object(module))
        monkeypatch.setattr(loader, "cache_folders", lambda: [tmp_path / "cache"])

    def answer(self):
        address_of = loader._load.__wrapped__()
        return ctypes.CFUNCTYPE(ctypes.c_int64)(address_of("kernel"))()

    def test_the_second_run_needs_no_llvm(self, monkeypatch):
        assert self.answer() == 42
        monkeypatch.setitem(sys.modules, "llvmlite.binding", None)
        assert self.answer() == 42

    @pytest.mark.parametrize("linker", [None, "false"])
    def test_llvm_loads_the_kernels_if_no_linker_works(self, monkeypatch, tmp_path, linker):
        monkeypatch.setattr(shutil, "which", lambda name: linker)
        assert self.answer() == self.answer() == 42
        assert [file.suffix for file in (tmp_path / "cache").iterdir()] == [".bin"]

    def test_llvm_loads_the_kernels_if_the_system_refuses_the_library(self, monkeypatch):
        monkeypatch.setattr(loader, "_link", lambda code: b"no library")
        assert self.answer() == self.answer() == 42

    def test_a_damaged_library_is_linked_again(self, tmp_path):
        self.answer()
        (library,) = (tmp_path / "cache").glob("*.so")
        whole = library.read_bytes()
        library.write_bytes(whole[: len(whole) // 2])
        assert self.answer() == 42
        assert library.read_bytes() == whole

    def test_another_processor_gets_a_library_of_its_own(self, monkeypatch, tmp_path):
        self.answer()
        monkeypatch.setattr(loader, "_x86_linux_cpu", lambda: "another")
        self.answer()
        assert len(list((tmp_path / "cache").glob("*.so"))) == 2


def test_a_compiler_that_aborts_is_reported(monkeypatch):
    dying = "import os; os.write(2, b'LLVM ERROR: out of memory'); os.kill(os.getpid(), 9)"
    monkeypatch.setattr(loader, "_COMPILER", dying)
    with pytest.raises(OflowError, match=r"(?s)signal 9.*LLVM ERROR.*too little memory"):
        loader._compile()


def test_the_users_settings_of_numba_do_not_reach_the_compiler(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setattr(loader, "_COMPILER", "import os; print(os.getenv('NUMBA_DISABLE_JIT'))")
    assert loader._compile().strip() == b"None"
