"""Read a .mat file of level 5, which MATLAB writes with -v6 and -v7.

SciPy's reader trusts the sizes in a file: a damaged one can make it crash the process or fill the memory.
"""

import math
import struct
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from ipfeas.errors import InputError
from ipfeas.formats.matpower.struct import Opaque, Struct
from ipfeas.formats.text import DEEPEST_NESTING, MOST_BYTES, check_size

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC = 1, 2, 4, 5, range(6, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_MOST_ELEMENTS = 4_000_000  # a name takes five; the largest cases have under a million
_MOST_NUMBERS = MOST_BYTES // 8  # each may be stored in a byte, and becomes a float
_PIECE_BYTES = 2**14  # which inflate to 17 MB at most
_SPARSE_CELLS = 10_000_000  # in all; sparse matrices past this are not expanded

Element = tuple[int, memoryview]


def read_mat(data: bytes) -> Struct:
    check_size(len(data))
    if data[124:128] in (b"\x00\x02IM", b"\x02\x00MI"):
        raise InputError("is a .mat file of version 7.3 (HDF5); save it again with the option -v7")
    try:
        with np.errstate(all="ignore"):
            variables = dict(_File("little" if data[126:128] == b"IM" else "big").variables(data))
    except InputError:
        raise
    except (ValueError, LookupError, struct.error, zlib.error):
        raise InputError("the .mat file is damaged or cut off") from None
    fields, variable = Struct.among(variables)
    others = {name: value for name, value in variables.items() if variable not in (None, name)}
    return Struct(fields, variable=variable, other_variables=others)


class _File:
    def __init__(self, byte_order: str) -> None:
        self._mark, self._suffix = ("<", "-le") if byte_order == "little" else (">", "-be")
        self._tag = struct.Struct(f"{self._mark}II").unpack_from
        self._room, self._sparse_room, self._number_room = MOST_BYTES, _SPARSE_CELLS, _MOST_NUMBERS
        self._count = 0

    def variables(self, data: bytes) -> Iterator[tuple[str, Any]]:
        """The limits are tested on the whole file before any value is made."""
        self._count_elements(body := memoryview(data)[_HEADER_BYTES:])
        outers = list(self._elements(body))
        sizes = [self._inflated_size(content) if kind == _COMPRESSED else 0 for kind, content in outers]
        elements: list[Iterable[Element]] = []
        for (kind, content), size in zip(outers, sizes, strict=True):
            if kind == _COMPRESSED:
                self._count_elements(content := memoryview(zlib.decompress(content, bufsize=size + 1)))
            elements.append(self._elements(content) if kind == _COMPRESSED else [(kind, content)])
        for element in chain.from_iterable(elements):
            name, value = self._matrix(element, 0)
            if name:
                yield name, value

    def _inflated_size(self, content: memoryview) -> int:
        stream, room = zlib.decompressobj(), self._room
        for at in range(0, len(content), _PIECE_BYTES):
            self._room -= 0 if stream.eof else len(stream.decompress(content[at : at + _PIECE_BYTES]))
            if self._room < 0:
                raise InputError(f"unpacks to more than the limit of {MOST_BYTES // 2**20} MB")
        return room - self._room

    def _count_elements(self, data: memoryview) -> None:
        """At every depth: the parts of a matrix follow its tag."""
        at, last, tag = 0, len(data) - 8, self._tag
        for count in range(self._count, _MOST_ELEMENTS + 1):
            if at > last:
                self._count = count
                return
            kind, size = tag(data, at)
            at += 8 if kind == _MATRIX or kind > 0xFFFF else 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        raise InputError(f"holds more than the limit of {_MOST_ELEMENTS:,} data elements")

    def _elements(self, data: memoryview) -> Iterator[Element]:
        at = 0
        while at < len(data):
            kind, size = self._tag(data, at)
            is_short = kind > 0xFFFF  # up to four bytes of data share the tag
            kind, size, start = (kind & 0xFFFF, kind >> 16, at + 4) if is_short else (kind, size, at + 8)
            if start + size > len(data) or not kind:
                raise ValueError
            yield kind, data[start : start + size]
            at = start + size + (0 if kind == _COMPRESSED else -(start + size - at) % 8)

    def _numbers(self, element: Element) -> Any:
        numbers = np.frombuffer(element[1], self._mark + _NUMBER_TYPES[element[0]])
        self._number_room -= len(numbers)
        if self._number_room < 0:
            raise InputError(f"holds more than the limit of {_MOST_NUMBERS:,} numbers")
        return numbers

    def _whole_numbers(self, element: Element) -> Any:
        values = self._numbers(element)
        if values.dtype.kind == "f" or (values < 0).any():
            raise ValueError
        return values

    def _matrix(self, element: Element, depth: int) -> tuple[str, Any]:
        if depth > DEEPEST_NESTING:
            raise InputError(f"is nested more deeply than the limit of {DEEPEST_NESTING} levels")
        if element[0] != _MATRIX:
            raise ValueError
        if not element[1]:
            return "", np.zeros((0, 0))
        first, second, name, *parts = self._elements(element[1])
        flags = int(self._whole_numbers(first)[0])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, _SPARSE, *_NUMERIC):
            return "", Opaque()
        shape = tuple(self._whole_numbers(second).tolist())
        if not 2 <= len(shape) <= 32:
            raise ValueError
        return bytes(name[1]).decode("latin-1"), self._value(kind, flags, shape, parts, depth)

    def _value(self, kind: int, flags: int, shape: tuple[int, ...], parts: list[Element], depth: int) -> Any:
        is_complex = flags & _IS_COMPLEX
        if kind == _STRUCT:
            return self._struct(parts, depth) if math.prod(shape) == 1 else Opaque()
        if not math.prod(shape):
            return "" if kind == _CHAR else np.zeros((0, 0), object if kind == _CELL else float)
        if kind == _CELL:
            cells = np.empty(len(parts), object)
            for k, part in enumerate(parts):
                cells[k] = self._matrix(part, depth + 1)[1]
            return cells.reshape(shape, order="F")
        if kind == _CHAR:
            return self._text(parts[0], shape)
        if kind == _SPARSE:
            return Opaque() if flags & (_IS_COMPLEX | _IS_LOGICAL) else self._expanded(parts, shape)
        values = self._numbers(parts[0]).astype(float)
        return (values + 1j * self._numbers(parts[1]) if is_complex else values).reshape(shape, order="F")

    def _struct(self, parts: list[Element], depth: int) -> dict[str, Any]:
        width, packed = int(self._whole_numbers(parts[0])[0]), bytes(parts[1][1])
        names = [packed[at : at + width].split(b"\0")[0].decode("latin-1") for at in range(0, len(packed), width or 1)]
        return {name: self._matrix(part, depth + 1)[1] for name, part in zip(names, parts[2:], strict=True)}

    def _text(self, part: Element, shape: tuple[int, ...]) -> Any:
        encoding = _TEXT_TYPES[part[0]]
        text = bytes(part[1]).decode(encoding + self._suffix * encoding.endswith(("16", "32")), "replace")
        if shape[0] == 1:
            return text
        if shape[0] > len(text):
            raise ValueError
        return np.array([[text[row :: shape[0]]] for row in range(shape[0])], object)

    def _expanded(self, parts: list[Element], shape: tuple[int, ...]) -> Any:
        rows, starts = (self._whole_numbers(part).astype(np.intp) for part in parts[:2])
        count = int(starts[-1])
        if count and math.prod(shape) > self._sparse_room:
            return Opaque()
        if not count:
            return np.zeros((0, 0))
        if count > len(rows) or starts[0] or (np.diff(starts) < 0).any():
            raise ValueError
        self._sparse_room -= math.prod(shape)
        dense = np.zeros(shape)
        dense[rows[:count], np.repeat(np.arange(shape[1]), np.diff(starts))] = self._numbers(parts[2])[:count]
        return dense
