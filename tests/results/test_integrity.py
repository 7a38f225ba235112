import json
import random
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest

import oflow
from benchmarks.damage import flipped, try_flips
from oflow.errors import InputError
from oflow.results import hdf5, integrity
from oflow.results.result import Result, Variable
from tests.made_up import write_two_buses

WITHOUT_CHECKSUM = Path(__file__).with_name("format1.h5")


@pytest.fixture
def stored(tmp_path):
    oflow.solve(write_two_buses(tmp_path), output=tmp_path / "day.h5")
    return tmp_path / "day.h5"


def test_the_checksum_is_as_documented_on_a_file_large_enough_to_sync_early(tmp_path):
    values = np.arange(1.2e6)
    hdf5.write_hdf5(Result("any", {"x": Variable(values, ("step",))}), tmp_path / "large.h5")
    body, _, line = (tmp_path / "large.h5").read_bytes()[:-1].rpartition(b"\n")
    assert line.decode() == f"oflow crc32 {zlib.crc32(body):08x}"
    np.testing.assert_array_equal(oflow.open_result(tmp_path / "large.h5")["x"], values)


def test_a_flipped_bit_is_refused_before_hdf5_sees_it(stored, monkeypatch):
    content = stored.read_bytes()
    monkeypatch.setattr(h5py, "File", None)
    for bit in random.Random(0).sample(range(8 * (len(content) - 22)), 200):
        stored.write_bytes(flipped(content, bit))
        with pytest.raises(InputError, match="does not match its checksum"):
            oflow.open_result(stored)


def test_damage_to_the_checksum_does_not_make_an_unchecked_file(stored):
    content = stored.read_bytes()
    flips = (flipped(content, bit) for bit in range(8 * (len(content) - 22), 8 * len(content), 3))
    for damaged in (*flips, content[:-22], content[:-1], content + b"\0"):
        stored.write_bytes(damaged)
        with pytest.raises(InputError, match="checksum"):
            oflow.open_result(stored)


def test_an_edited_result_is_refused_until_the_user_follows_the_remedy(oflow_cli, stored):
    with h5py.File(stored, "r+") as file:
        file["hourly/RP"][0] = 1.0
    refused = oflow_cli("show", stored)
    assert refused.exit_code == 2
    assert 'del file.attrs["checksum"]' in refused.stderr
    with h5py.File(stored, "r+") as file:
        del file.attrs["checksum"]
    assert oflow.open_result(stored)["hourly/RP"][0] == 1.0


def test_a_repacked_result_is_called_so(stored, tmp_path):
    with h5py.File(stored) as source, h5py.File(tmp_path / "copy.h5", "w") as copy:
        copy.attrs.update(source.attrs)
        source.copy("hourly", copy)
    with pytest.raises(InputError, match="repacked"):
        oflow.open_result(tmp_path / "copy.h5")


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_damaged_heap_in_a_file_without_a_checksum_does_not_hang(tmp_path):
    content = WITHOUT_CHECKSUM.read_bytes()
    heap = content.index(b"GCOL")
    sizes = (heap + 8, heap + 24)  # of the heap, and of its first object
    bits = [8 * size + bit for size in sizes for bit in range(3, 14)]
    counts, _ = try_flips(content, bits, tmp_path / "damaged.h5")
    assert set(counts) <= {"refused", "same"}
    assert counts["refused"] > len(bits) / 2


def test_a_heap_is_found_across_two_chunks(tmp_path, monkeypatch):
    content = WITHOUT_CHECKSUM.read_bytes()
    heap = content.index(b"GCOL")
    monkeypatch.setattr(integrity, "_CHUNK", heap + 2)
    for damaged, is_sound in ((content, True), (flipped(content, 8 * (heap + 24) + 40), False)):
        (tmp_path / "file").write_bytes(damaged)
        with open(tmp_path / "file", "rb") as stream:
            assert integrity.has_sound_heaps(stream) == is_sound


def test_a_batch_solves_a_damaged_result_again(oflow_cli, tmp_path):
    sweep = ["solve", write_two_buses(tmp_path), "--set", "recourse.spill_cost=50,70", "--json"]
    path = Path(json.loads(oflow_cli(*sweep).stdout)["runs"][0]["output"])
    with h5py.File(path) as file:
        offset = file["hourly/VSS"].id.get_offset()
    path.write_bytes(flipped(path.read_bytes(), 8 * offset + 54))
    assert oflow_cli("show", path).exit_code == 2

    resumed = oflow_cli(*sweep)
    assert [run["skipped"] for run in json.loads(resumed.stdout)["runs"]] == [False, True]
    assert "does not match its checksum" in resumed.stderr
    assert oflow.open_result(path)["hourly/VSS"].sum() == pytest.approx(4800, rel=1e-5)
