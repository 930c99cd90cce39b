"""MATLAB's .mat files, versions 5 to 7, after MathWorks' "MAT-File Format".

scipy.io.loadmat would load an array whole, so the layout is walked here. Arrays within structs and
cells are named as in MATLAB: `rec.iq`, `rec(2).iq`, `antennas{3}`.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .arrays import StoredArray, check_contents, from_parts, from_span
from .storage import BLOCK, Span, Spool

_ELEMENT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_ELEMENT_TYPES |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT = 1, 2, 3
_NUMERIC_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
_COMPLEX_FLAG = 0x800


class _Element(NamedTuple):
    kind: int
    data: Span


def mat_arrays(path: Path) -> dict[str, StoredArray]:
    whole = Span.of(path)
    order = {b"IM": "<", b"MI": ">"}.get(whole.read(126, 2))
    if order is None:
        raise InputError(f"{path} is not a MATLAB file of version 5 or later; save it with -v7")
    walk, unpacked = _Walk(path, order), Spool()
    for element in walk.elements(whole.part(128)):
        if element.kind == _COMPRESSED:
            element = walk.following(walk.elements(unpacked.add(_inflated(element.data))))
        walk.visit(element, None, 0)
    return walk.arrays


class _Walk:
    def __init__(self, path: Path, order: str) -> None:
        self._path, self._order, self._visited = path, order, 0
        self.arrays: dict[str, StoredArray] = {}

    def elements(self, span: Span) -> Iterator[_Element]:
        while span.size >= 8:
            kind, size = struct.unpack(f"{self._order}II", span.read(0, 8))
            if kind >> 16:  # up to four bytes share the tag
                yield _Element(kind & 0xFFFF, span.part(4, kind >> 16))
                size = 0
            else:
                yield _Element(kind, span.part(8, size))
            span = span.part(8 + size + (0 if kind == _COMPRESSED else -size % 8))

    def following(self, elements: Iterator[_Element]) -> _Element:
        element = next(elements, None)
        if element is None:
            raise InputError(f"{self._path} is cut short or damaged")
        return element

    def visit(self, element: _Element, key: str | None, depth: int) -> None:
        self._visited += 1
        check_contents(self._path, self._visited, depth)
        if element.kind != _MATRIX or not element.data.size:
            return
        parts = self.elements(element.data)
        (flags,) = struct.unpack(f"{self._order}I", self.following(parts).data.read(0, 4))
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _OBJECT, *_NUMERIC_CLASSES):
            return
        lengths = np.frombuffer(self.following(parts).data.read(0, 128), f"{self._order}u4")
        shape, own_name = tuple(lengths.tolist()), self.following(parts).data.read(0, 256)
        key = key or own_name.decode("latin-1")
        if not key:  # MATLAB's own data about its objects
            return
        if kind == _CELL:
            for index, cell in enumerate(parts, 1):
                self.visit(cell, f"{key}{{{index}}}", depth + 1)
        elif kind in (_STRUCT, _OBJECT):
            if kind == _OBJECT:
                self.following(parts)  # the name of its class
            self._visit_fields(parts, key, math.prod(shape) > 1, depth)
        else:
            name, dtype = f"{key} in {self._path}", np.dtype(_NUMERIC_CLASSES[kind])
            array = self._plane(parts, name, shape, dtype)
            if flags & _COMPLEX_FLAG:
                imag = self._plane(parts, name, shape, dtype)
                array = replace(from_parts(name, array, imag), parts=None)
            self.arrays[key] = array

    def _visit_fields(self, parts: Iterator[_Element], key: str, several: bool, depth: int) -> None:
        (width,) = struct.unpack(f"{self._order}I", self.following(parts).data.read(0, 4))
        text = self.following(parts).data.read(0, BLOCK).decode("latin-1")
        fields = [
            text[at : at + width].partition("\0")[0] for at in range(0, len(text), width or 1)
        ]
        for position, value in enumerate(parts if fields else ()):
            index, field = divmod(position, len(fields))
            owner = f"{key}({index + 1})" if several else key
            self.visit(value, f"{owner}.{fields[field]}", depth + 1)

    def _plane(
        self, parts: Iterator[_Element], name: str, shape: tuple[int, ...], dtype: np.dtype
    ) -> StoredArray:
        """The real or imaginary part. MATLAB stores it in the narrowest type that is exact."""
        kind, data = self.following(parts)
        stored = np.dtype(self._order + _ELEMENT_TYPES.get(kind, "u8"))
        if kind not in _ELEMENT_TYPES or data.size < math.prod(shape) * stored.itemsize:
            raise InputError(f"{name} is cut short or damaged")
        return replace(from_span(name, data, stored, shape, True), dtype=dtype, from_matlab=True)


def _inflated(span: Span) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for block in span.blocks():
        while block and not inflater.eof:
            yield inflater.decompress(block, BLOCK)
            block = inflater.unconsumed_tail
    yield inflater.flush()
