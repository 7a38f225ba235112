import gzip
import hashlib
import os

import pytest

from oflow.errors import InputError
from oflow.io.text import find_files, read_text, recording

TEXT = "São João;1\nItaipú;2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_and_line_ends(tmp_path, encoding, pack):
    raw = pack(TEXT.replace("\n", "\r\n").encode(encoding))
    (tmp_path / "a").write_bytes(raw)
    text = read_text(tmp_path / "a")
    assert (text.text, text.sha256) == (TEXT, hashlib.sha256(raw).hexdigest())


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"%PDF-1.7", "a PDF document"),
        (b"time,load\n" * 3 + b"\0\0", "line 4: this is binary"),
        (gzip.compress(b"a" * 50)[:-9], "cut short"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (b"a" * 101, "holds more than the limit"),
        (gzip.compress(b"a" * 101), "unpacks to more than the limit"),
    ],
    ids=range(6),
)
def test_what_is_not_text_or_too_large(tmp_path, raw, message):
    (tmp_path / "a").write_bytes(raw)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", limit=100)


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode() + b"\xe9")
    with pytest.raises(InputError, match="line 3: the file is UTF-8 text, but"):
        read_text(tmp_path / "a")


def test_paths_that_are_no_files(tmp_path):
    (tmp_path / "Load.csv").touch()
    os.mkfifo(tmp_path / "pipe")
    for name, message in (
        ("load.cvs", "Load.csv"),
        (".", "folder"),
        ("pipe", "ordinary"),
        ("\0", "valid"),
    ):
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)


def test_recording_sees_the_reads_of_inner_blocks(tmp_path):
    folder = tmp_path / "load [2020]"
    folder.mkdir()
    for name in "ab":
        (folder / f"{name}.csv").write_text(name)
    first, second = find_files("*.csv", folder)
    with recording() as outer:
        read_text(first)
        with recording() as inner:
            read_text(second)
    assert (outer, inner) == ({first: b"a", second: b"b"}, {second: b"b"})


def test_a_file_that_changes_while_recording_gets_a_new_digest(tmp_path):
    with recording():
        for number in range(20):
            (tmp_path / "a.csv").write_bytes(content := b"%d,1" % number)
            assert read_text(tmp_path / "a.csv").sha256 == hashlib.sha256(content).hexdigest()
