"""MATLAB's .mat files. scipy.io.loadmat would load an array whole, so the layout is walked here."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .arrays import Variable, choose, orient
from .recording import Recording
from .storage import BLOCK, Matrix, Span, spool

# From MathWorks' "MAT-File Format": the element types, and the classes that are plain numbers.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES, _COMPLEX_FLAG = range(6, 16), 0x800


class _Element(NamedTuple):
    kind: int
    data: Span


def open_mat(path: Path, channels: int | None, variable: str | None) -> Recording:
    whole = Span.of(path)
    if whole.read(512, 4) == b"\x89HDF" or whole.read(0, 4) == b"\x89HDF":
        return _open_hdf5(path, channels, variable)
    order = {b"IM": "<", b"MI": ">"}.get(whole.read(126, 2))
    if order is None:
        raise InputError(f"{path} is not a MATLAB file of version 5 or later; save it with -v7")

    variables, planes = {}, {}
    for kind, data in _elements(whole.part(128), order):
        if kind == _COMPRESSED:
            kind, data = next(_elements(spool(_inflated(data)), order))
        if kind != _MATRIX or not data.size:
            continue
        parts = _elements(data, order)
        (flags,) = struct.unpack(f"{order}I", next(parts).data.read(0, 4))
        if flags & 0xFF in _NUMERIC_CLASSES:
            shape = np.frombuffer(next(parts).data.read(0, 256), f"{order}i4")[::-1].tolist()
            name = next(parts).data.read(0, 256).decode("latin-1")
            variables[name] = Variable(tuple(shape), bool(flags & _COMPLEX_FLAG))
            planes[name] = parts

    chosen = choose(str(path), variables, variable)
    shape = variables[chosen].shape
    length, count, by_channel = orient(str(path), shape, channels)
    matrices = []
    for _ in "IQ":
        kind, data = next(planes[chosen], _Element(1, whole.part(0, 0)))
        dtype = np.dtype(order + _NUMBERS.get(kind, "u8"))
        if kind not in _NUMBERS or data.size < math.prod(shape) * dtype.itemsize:
            raise InputError(f"{chosen} in {path} is cut short or damaged")
        matrices.append(Matrix(data, dtype, length, count, by_channel))
    return Recording(
        str(path), count, length, lambda *rows: _joined(*(plane.read(*rows) for plane in matrices))
    )


def _elements(span: Span, order: str) -> Iterator[_Element]:
    while span.size >= 8:
        kind, size = struct.unpack(f"{order}II", span.read(0, 8))
        if kind >> 16:  # up to four bytes share the tag
            yield _Element(kind & 0xFFFF, span.part(4, kind >> 16))
            size = 0
        else:
            yield _Element(kind, span.part(8, size))
        span = span.part(8 + size + (0 if kind == _COMPRESSED else -size % 8))


def _inflated(span: Span) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for block in span.blocks():
        while block and not inflater.eof:
            yield inflater.decompress(block, BLOCK)
            block = inflater.unconsumed_tail
    yield inflater.flush()


def _joined(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    samples = np.empty(real.shape, np.complex64)
    with np.errstate(all="ignore"):
        samples.real, samples.imag = real, imag
    return samples


def _open_hdf5(path: Path, channels: int | None, variable: str | None) -> Recording:
    """Version 7.3. Links and external storage could name any file, so they are passed over."""
    import h5py

    file = h5py.File(path, "r")
    own = [key for key in file if isinstance(file.get(key, getlink=True), h5py.HardLink)]
    arrays = {
        key: item
        for key in own
        if isinstance(item := file[key], h5py.Dataset) and not (item.external or item.is_virtual)
    }
    variables = {
        key: Variable(item.shape, item.dtype.kind == "c" or item.dtype.names == ("real", "imag"))
        for key, item in arrays.items()
    }
    array = arrays[choose(str(path), variables, variable)]
    # Converting from a damaged number format can make HDF5 write past the end of its buffer.
    part = array.dtype["real"].str if array.dtype.names else None
    plain = np.dtype([("real", part), ("imag", part)] if part else array.dtype.str)
    if array.id.get_type() != h5py.h5t.py_create(plain):
        raise InputError(f"{path} is damaged: its numbers are of no standard format")
    length, count, by_channel = orient(str(path), array.shape, channels)
    long_axes = [axis for axis, size in enumerate(array.shape) if size != 1] or [0]
    time_axis = long_axes[-1 if by_channel else 0]

    def read(first: int, rows: int) -> np.ndarray:
        values = array[(slice(None),) * time_axis + (slice(first, first + rows),)]
        values = values.reshape(count, rows).T if by_channel else values.reshape(rows, count)
        if values.dtype.names:
            return _joined(values["real"], values["imag"])
        return _joined(values.real, values.imag)

    return Recording(str(path), count, length, read)
