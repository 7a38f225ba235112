"""Check a result file's bytes before the HDF5 library parses them.

HDF5 keeps no checksum on values or on text, and some damage sends it into a loop that no signal
can end. So a result ends with a checksum, in a line that follows the end of its HDF5 data, where
other readers do not look. A file without that line gets the one check that it allows.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

_MARK = b"\noflow crc32 "
_LINE_SIZE = len(_MARK) + 9  # the mark, eight hexadecimal digits and a line feed
_CHUNK = 1 << 18  # bytes read at once; few enough to stay in the processor's cache

# A global heap, in which HDF5 keeps text, is a header and a chain of objects. See section III.E
# of the HDF5 File Format Specification.
_HEAP_SIGNATURE = b"GCOL\x01"
_HEAP_HEADER = struct.Struct("<8xQ")  # the size of the whole heap
_OBJECT_HEADER = struct.Struct("<H6xQ")  # the object's index, where 0 is free space, and its size


def checksum_line(stream: BinaryIO, size: int) -> bytes:
    """Return the line that must follow the first `size` bytes of a file."""
    checksum = 0
    for chunk in _chunks(stream, size):
        checksum = zlib.crc32(chunk, checksum)
    return b"%s%08x\n" % (_MARK, checksum)


def matches_checksum(stream: BinaryIO) -> bool | None:
    """Return whether a file matches the checksum at its end, or None if it ends with none."""
    size = max(stream.seek(0, os.SEEK_END) - _LINE_SIZE, 0)
    stream.seek(size)
    stored = stream.read(_LINE_SIZE)
    return stored == checksum_line(stream, size) if stored.startswith(_MARK) else None


def has_sound_heaps(stream: BinaryIO) -> bool:
    """Return whether HDF5 can walk to the end of every global heap in a file.

    In a result, every other structure of HDF5 has a checksum that the library verifies itself.
    """
    file_size = stream.seek(0, os.SEEK_END)
    for start in list(_heap_starts(stream, file_size)):
        stream.seek(start)
        (size,) = _HEAP_HEADER.unpack(stream.read(_HEAP_HEADER.size).ljust(_HEAP_HEADER.size))
        stream.seek(start)
        # HDF5 itself refuses a heap that runs past the file's end. It may also be no heap at all,
        # but values that happen to spell the signature.
        if start + size <= file_size and not _is_sound(stream.read(size)):
            return False
    return True


def _is_sound(heap: bytes) -> bool:
    """Return whether each object of a heap leads forward to the next, within the heap."""
    position = _HEAP_HEADER.size
    while position + _OBJECT_HEADER.size <= len(heap):
        index, size = _OBJECT_HEADER.unpack_from(heap, position)
        # The size of free space includes its header. An object is padded to 8 bytes.
        step = _OBJECT_HEADER.size + (size + 7) // 8 * 8 if index else size
        if step < _OBJECT_HEADER.size:
            return False
        position += step
    return position <= len(heap)


def _heap_starts(stream: BinaryIO, size: int) -> Iterator[int]:
    """Yield each offset in a file at which the signature of a global heap stands."""
    end, window = 0, b""
    for chunk in _chunks(stream, size):
        end, window = end + len(chunk), window[1 - len(_HEAP_SIGNATURE) :] + chunk
        found = -1
        while (found := window.find(_HEAP_SIGNATURE, found + 1)) >= 0:
            yield end - len(window) + found


def _chunks(stream: BinaryIO, size: int) -> Iterator[bytes]:
    stream.seek(0)
    while size > 0 and (chunk := stream.read(min(size, _CHUNK))):
        size -= len(chunk)
        yield chunk
