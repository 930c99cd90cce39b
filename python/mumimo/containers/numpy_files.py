"""NumPy's .npy and .npz files."""

import io
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .archives import archive_members
from .arrays import StoredArray, as_numbers, check_contents, from_span
from .storage import Span

_HEADER_BYTES = 1 << 14


class _Member:
    """The bytes of one array, unpacked when they are first wanted or sent to a worker."""

    def __init__(self, source: Span | Callable[[], Span]) -> None:
        self._source = source

    def __call__(self) -> Span:
        if callable(self._source):
            self._source = self._source()
        return self._source

    def __reduce__(self) -> tuple[Any, ...]:
        return _Member, (self(),)


def npy_arrays(path: Path) -> dict[str, StoredArray]:
    """The one array, named as its file is."""
    span = Span.of(path)
    stored = _array(str(path), span.read(0, _HEADER_BYTES), span.size, _Member(span))
    if stored.dtype.hasobject:
        raise InputError(f"{path} holds pickled objects, which are never loaded")
    array = as_numbers(stored)
    if array is None:
        raise InputError(f"{path} holds {stored.dtype}, not numbers")
    return {path.stem: array}


def npz_arrays(path: Path) -> dict[str, StoredArray]:
    """A compressed member is unpacked only when it is read."""
    members, arrays = archive_members(path), {}
    check_contents(path, len(members))
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            if entry.filename.endswith(".npy") and entry.filename in members:
                key, fetch = entry.filename.removesuffix(".npy"), _Member(members[entry.filename])
                with archive.open(entry) as member:
                    header = member.read(_HEADER_BYTES)
                arrays[key] = as_numbers(_array(f"{key} in {path}", header, entry.file_size, fetch))
    return {key: array for key, array in arrays.items() if array is not None}


def _array(name: str, start: bytes, size: int, fetch: _Member) -> StoredArray:
    if not start.startswith(b"\x93NUMPY"):
        raise InputError(f"{name} is not a NumPy array")
    header, formats = io.BytesIO(start), np.lib.format
    first_version = formats.read_magic(header) == (1, 0)
    parse = formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0
    shape, fortran, dtype = parse(header)
    if min(shape, default=0) < 0:
        raise InputError(f"{name} is damaged: its shape is {shape}")
    offset, lengths, missing = header.tell(), list(shape), 0
    if size - offset < math.prod(shape) * dtype.itemsize and not dtype.hasobject:
        if not shape:
            raise InputError(f"{name} is cut short")
        long_axes = [axis for axis, length in enumerate(shape) if length > 1] or [0]
        slowest = long_axes[-1 if fortran else 0]
        lengths[slowest] = (size - offset) // (math.prod(shape) // shape[slowest] * dtype.itemsize)
        missing = shape[slowest] - lengths[slowest]

    def read(first: int, count: int, axis: int) -> np.ndarray:
        whole = from_span(name, fetch().part(offset), dtype, tuple(lengths), fortran)
        return whole.reader(first, count, axis)

    return StoredArray(name, tuple(lengths), dtype, read, fortran, missing=missing)
