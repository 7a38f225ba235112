"""The one place where a user's file becomes bytes or text.

Every reader goes through `read_bytes`, so `recording()` sees all that a study reads.
"""

import codecs
import errno
import glob
import hashlib
import os
import re
import stat
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from fnmatch import fnmatch

from oflow.errors import InputError
from oflow.frozen import frozen

AnyPath = str | os.PathLike[str]

MAX_BYTES = 512 * 2**20  # as stored, and again after unpacking

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_BINARY_KINDS = (
    (b"PK\x03\x04", "a zip archive or an Office file"),
    (b"\xd0\xcf\x11\xe0", "an old-style or password-protected Office file"),
    (b"%PDF", "a PDF document"),
    (b"\x89HDF", "an HDF5 file"),
    (b"MATLAB 5", "a MATLAB .mat file"),
    (b"PAR1", "a Parquet file"),
    (b"\xfd7zXZ", "an xz archive"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"Rar!", "a RAR archive"),
)
# Code pages leave no mark, but the bytes of these words hardly occur in any other.
_TELLING_WORDS = {
    "cp932": "実績 需要 電力 日付 時刻 万kW",
    "cp949": "수요 날짜 일시 전력 부하",
    "gbk": "负荷 日期 时间 万kW",
    "cp950": "負載 日期 時間",
    "cp1251": "Дата дата Время отреблен агрузк",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 65536

_recorded: ContextVar[tuple[dict[str, bytes], ...]] = ContextVar("recorded", default=())
# The digests made within `recording`, by the identity of the bytes, which are kept beside them.
_hashed: ContextVar[dict[int, tuple[bytes, str]] | None] = ContextVar("hashed", default=None)
_in_memory: ContextVar[Mapping[str, bytes] | None] = ContextVar("in_memory", default=None)


@frozen
class Text:
    text: str  # lines end in "\n"
    sha256: str  # of the file as stored
    encoding: str


def read_text(path: AnyPath, *, limit: int = MAX_BYTES) -> Text:
    """Return the text of a file, gzipped or not, in whatever encoding it was saved."""
    raw = read_bytes(path, limit=limit)
    text, encoding = decode(gunzip(raw, path, limit=limit), path)
    return Text(text, sha256_of(raw), encoding)


def read_bytes(path: AnyPath, *, limit: int = MAX_BYTES) -> bytes:
    """Return the bytes of a file as they are stored. `gunzip` unpacks them."""
    raw = _from_memory(path)
    if raw is None:
        raw = _read_disk(path, limit)
    elif len(raw) > limit:
        raise too_large(path, limit)
    for files in _recorded.get():
        files[os.path.normpath(path)] = raw
    return raw


def sha256_of(raw: bytes) -> str:
    """Return the SHA-256 of a file's bytes. Within `recording`, each file is hashed only once."""
    hashed = _hashed.get()
    if hashed is None:
        return hashlib.sha256(raw).hexdigest()
    if id(raw) not in hashed:
        hashed[id(raw)] = raw, hashlib.sha256(raw).hexdigest()
    return hashed[id(raw)][1]


def is_file(path: AnyPath) -> bool:
    """Say whether a path names a file, in memory or on disk."""
    return _from_memory(path) is not None or os.path.isfile(path)


def find_files(pattern: str, folder: AnyPath) -> list[str]:
    """Return the files that match a glob, sorted.

    Brackets in the name of `folder` are taken literally.
    """
    full = os.path.join(glob.escape(os.fspath(folder)), pattern)
    found = {name for name in glob.glob(full, recursive=True) if os.path.isfile(name)}
    if held := _in_memory.get():
        wanted = os.path.join(glob.escape(os.path.abspath(folder)), pattern)
        parts = os.path.normpath(wanted).split(os.sep)
        found = {name for name in found if _from_memory(name) is None}
        found |= {name for name in held if _matches(name.split(os.sep), parts)}
    return sorted(found)


@contextmanager
def in_memory(files: Mapping[AnyPath, bytes]) -> Iterator[None]:
    """Let these bytes stand for files within the block, ahead of any on disk with their paths.

    A relative path is taken from the working folder. Readers treat such a file like any other, so
    it is checked, hashed and recorded in the same way.
    """
    given = {os.path.abspath(path): raw for path, raw in files.items()}
    token = _in_memory.set({**(_in_memory.get() or {}), **given})
    try:
        yield
    finally:
        _in_memory.reset(token)


@contextmanager
def recording() -> Iterator[dict[str, bytes]]:
    """Collect every file read in the block, as path -> bytes."""
    files: dict[str, bytes] = {}
    token = _recorded.set((*_recorded.get(), files))
    hashing = _hashed.set({})
    try:
        yield files
    finally:
        _hashed.reset(hashing)
        _recorded.reset(token)


def gunzip(raw: bytes, path: AnyPath, *, limit: int = MAX_BYTES) -> bytes:
    """Unpack gzip data, known by content and not by name; pass anything else through."""
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    import gzip
    import io

    chunks: list[bytes] = []
    size = 0
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(raw)) as stream:
            while chunk := stream.read(2**22):
                size += len(chunk)
                if size > limit:
                    raise too_large(path, limit, "unpacks to")
                chunks.append(chunk)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"the gzip data are damaged or cut short ({error})",
            "Download or compress the file again.",
            file=path,
        ) from None
    return b"".join(chunks)


def decode(data: bytes, path: AnyPath) -> tuple[str, str]:
    """Text with "\\n" line ends, and the name of its encoding."""
    for magic, kind in _BINARY_KINDS:
        if data.startswith(magic):
            raise InputError(f"this is {kind}, not text", "Unpack or save it as text.", file=path)
    text, encoding = _decode(data, path)
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    if "\r" in text:
        text = _with_line_feeds(text)
    if "\ufeff" in text:  # files joined end to end keep their marks
        text = text.replace("\ufeff", "")
    sample = text[:_SAMPLE]
    if "\x00" in text or len(_CONTROL.findall(sample)) > 2 + len(sample) // 100:
        first = text.find("\x00") if "\x00" in text else next(_CONTROL.finditer(sample)).start()
        line = text.count("\n", 0, first) + 1
        raise InputError(
            "this is binary data, not text",
            "Check that it is the right file, and that it was copied whole.",
            file=path,
            place=f"line {line}",
        )
    return text, encoding


def too_large(path: AnyPath, limit: int, verb: str = "holds") -> InputError:
    size = f"{limit / 2**20:g} MB" if limit >= 2**20 else f"{limit:,} bytes"
    return InputError(
        f"the file {verb} more than the limit of {size}",
        "Check that it is the right file, or cut it down to what the study needs.",
        file=path,
    )


def _from_memory(path: AnyPath) -> bytes | None:
    held = _in_memory.get()
    return held.get(os.path.abspath(path)) if held else None


def _matches(parts: list[str], patterns: list[str]) -> bool:
    """Say whether the parts of a path fit those of a glob, where ** stands for any folders."""
    if not parts or not patterns:
        return parts == patterns
    if patterns[0] == "**":
        rest = patterns[1:] or ["*"]
        return any(_matches(parts[skipped:], rest) for skipped in range(len(parts)))
    return fnmatch(parts[0], patterns[0]) and _matches(parts[1:], patterns[1:])


def _with_line_feeds(text: str) -> str:
    """Return text whose lines end in "\\n", where they ended as on Windows or on an old Mac."""
    if "\r" not in (usual := text.replace("\r\n", "\n")):
        return usual
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: AnyPath) -> tuple[str, str]:
    marked = next(((bom, name) for bom, name in _BOMS if data.startswith(bom)), None)
    if marked:
        data, encoding = data[len(marked[0]) :], marked[1]
    else:
        encoding = _unmarked_encoding(data)
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"the file starts as {encoding.upper()} text but is damaged",
                "Save it again as UTF-8.",
                file=path,
                place=f"byte {error.start}",
            ) from None
    for page, words in _TELLING_WORDS.items():
        if any(word.encode(page) in data[:_SAMPLE] for word in words.split()):
            with suppress(UnicodeDecodeError):
                return data.decode(page), page
    # Text of a code page is hardly ever valid UTF-8, so a few stray bytes do not make it one.
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(
            "the file is UTF-8 text, but a character here is damaged or in another encoding",
            "Type that character again, and save the file as UTF-8.",
            file=path,
            place=f"line {line}",
        )
    try:
        return data.decode("cp1252"), "windows-1252"
    except UnicodeDecodeError:
        return data.decode("latin-1"), "latin-1"


def _unmarked_encoding(data: bytes) -> str:
    """UTF-16 that is mostly digits and Latin letters has a zero in every other byte."""
    sample = data[:_SAMPLE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _read_disk(path: AnyPath, limit: int) -> bytes:
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file", "Name a file in it.", file=path)
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device could block for ever
            raise InputError("this is not an ordinary file", "Save the data to a file.", file=path)
        if status.st_size > limit:
            raise too_large(path, limit)
        with open(path, "rb") as stream:
            return stream.read()
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ENOTDIR):
            raise InputError("no such file", _missing_remedy(path), file=path) from None
        raise InputError(
            f"the file cannot be read ({error.strerror})",
            "Check its path and permissions, and that no other program holds it.",
            file=path,
        ) from None
    except ValueError:
        raise InputError("this is not a valid path", "Check it.", file=repr(str(path))) from None


def _missing_remedy(path: AnyPath) -> str:
    from difflib import get_close_matches

    folder, name = os.path.split(os.fspath(path))
    try:
        names = {other.lower(): other for other in os.listdir(folder or ".")}
    except OSError:
        names = {}
    if near := get_close_matches(name.lower(), names, n=1, cutoff=0.8):
        return f"Did you mean {names[near[0]]}?"
    return "Check the path. A path in a study is relative to the study file."
