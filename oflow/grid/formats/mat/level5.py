"""The variables of a MAT-file of level 5, which MATLAB and Octave write with -v6 and -v7.

The layout is that of MathWorks' "MAT-File Format". SciPy's reader trusts the sizes that a file
states, so one flipped bit can exhaust time or memory. Here each size must fit the bytes present.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

_HEADER_BYTES = 128
_MAX_DEPTH = 20
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC = 1, 2, 4, 5, range(6, 16)
_COMPLEX_FLAG = 0x800

Element = tuple[int, memoryview]  # its type and its content


def level5_variables(data: bytes, limit: int) -> dict[str, Any]:
    """Return each variable by name. Damage, or more than `limit` bytes unpacked, is a ValueError.

    A struct is a dict, a cell array an array of objects, and text a str, or a list of them if it
    has several rows. Any other value, such as a sparse matrix or a function, is None.
    """
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if order is None:
        raise ValueError("it has no header of MATLAB 5 or later")
    reader, variables = _Reader(order), {}
    try:
        for kind, content in reader.elements(memoryview(data)[_HEADER_BYTES:]):
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                unpacked = stream.decompress(content, max(limit, 1))
                if not stream.eof:
                    raise ValueError("it is cut short, or too large when unpacked")
                limit -= len(unpacked)
                kind, content = next(reader.elements(memoryview(unpacked)))
            name, value = reader.matrix((kind, content), 0)
            variables[name] = value
    except (struct.error, zlib.error, StopIteration, KeyError, IndexError, TypeError):
        raise ValueError("its records do not fit together") from None
    return variables


class _Reader:
    def __init__(self, order: str) -> None:
        self._order = order

    def elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # up to four bytes are packed into the tag
                yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError("it is cut short")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def numbers(self, element: Element) -> Any:
        return np.frombuffer(element[1], self._order + _NUMBERS[element[0]])

    def matrix(self, element: Element, depth: int) -> tuple[str, Any]:
        """Return the name and the value of an array of any class."""
        if element[0] != _MATRIX or depth > _MAX_DEPTH:
            raise ValueError("its records do not fit together")
        if not element[1]:
            return "", np.zeros((0, 0))
        parts = self.elements(element[1])
        flags = int(self.numbers(next(parts))[0])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, _SPARSE, *_NUMERIC):
            return "", None
        shape = tuple(map(int, self.numbers(next(parts)).tolist()))
        name = bytes(next(parts)[1]).decode("latin-1")
        if len(shape) < 2 or min(shape) < 0:
            raise ValueError("an array has an impossible size")
        if not math.prod(shape):
            if kind in _NUMERIC and any(content for _, content in parts):
                raise ValueError("an empty array holds numbers")
            return name, "" if kind == _CHAR else np.zeros((0, 0))
        value: Any = None
        if kind in _NUMERIC:
            value = self.numbers(next(parts)).reshape(shape, order="F")
            if flags & _COMPLEX_FLAG:
                value = value + 1j * self.numbers(next(parts)).reshape(shape, order="F")
        elif kind == _CHAR:
            value = self._text(next(parts), shape[0])
        elif kind == _CELL:
            cells = [self.matrix(part, depth + 1)[1] for part in parts]
            value = np.fromiter(cells, object, len(cells)).reshape(shape, order="F")
        elif kind == _STRUCT and math.prod(shape) == 1:
            width, packed = int(self.numbers(next(parts))[0]), bytes(next(parts)[1])
            names = [packed[at : at + width].split(b"\0")[0] for at in range(0, len(packed), width)]
            value = {
                field.decode("latin-1"): self.matrix(part, depth + 1)[1]
                for field, part in zip(names, parts, strict=True)
            }
        return name, value

    def _text(self, element: Element, rows: int) -> str | list[str]:
        if element[0] == _UTF8:
            text = bytes(element[1]).decode("utf-8", "replace")
        else:
            text = text_of(self.numbers(element))
        if rows > max(len(text), 1):
            raise ValueError("a text has an impossible size")
        return text if rows == 1 else [text[row::rows].rstrip() for row in range(rows)]


def text_of(codes: Any) -> str:
    """Return the text of an array of characters, which MATLAB keeps in UTF-16."""
    if codes.dtype.kind not in "iu":
        raise ValueError("a text is not made of characters")
    return str(codes.astype("<u2").tobytes().decode("utf-16-le", "replace"))
