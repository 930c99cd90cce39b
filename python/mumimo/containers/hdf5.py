"""HDF5 files, MATLAB's version 7.3 among them.

Datasets are named by their paths, as `run/iq`, and numeric attributes as `run/iq@sample_rate`.
Links and external storage could name any file, so they are passed over.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .. import limits
from ..errors import InputError
from .arrays import StoredArray, as_numbers, check_contents

#: A compressed chunk is unpacked whole, and again for every read unless the cache holds it.
_CACHE_BYTES = 1 << 28


def hdf5_arrays(path: Path) -> dict[str, StoredArray]:
    walk = _Walk(path)
    walk.visit(walk.file, "", 0)
    return walk.arrays


def _open(path: Path) -> Any:
    return h5py.File(path, "r", rdcc_nbytes=_CACHE_BYTES, rdcc_nslots=10007)


class _Dataset:
    """A worker process that is sent one opens the file anew."""

    def __init__(self, path: Path, source: Any) -> None:
        self._path = path.absolute()
        self.opened = _open(path)[source] if isinstance(source, str) else source

    def __reduce__(self) -> tuple[Any, ...]:
        return _Dataset, (self._path, self.opened.name)


class _Walk:
    def __init__(self, path: Path) -> None:
        self.file = _open(path)
        self.arrays: dict[str, StoredArray] = {}
        self._path, self._visited = path, 0
        self._groups: set[Any] = set()
        with path.open("rb") as file:
            self._from_matlab = file.read(6) == b"MATLAB"

    def visit(self, item: Any, key: str, depth: int) -> None:
        self._visited += 1 + len(item.attrs)
        check_contents(self._path, self._visited, depth)
        if isinstance(item, h5py.Group) and item.id not in self._groups:
            self._groups.add(item.id)
            self._add_attributes(item, key)
            for name in item:
                own = isinstance(item.get(name, getlink=True), h5py.HardLink)
                if own and name not in ("#refs#", "#subsystem#"):  # reached through their cells
                    separator = "." if self._from_matlab else "/"
                    self.visit(item[name], f"{key}{separator}{name}" if key else name, depth + 1)
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            if item.external or item.is_virtual or not item.id.get_storage_size():
                return
            if h5py.check_ref_dtype(item.dtype) is h5py.Reference:
                check_contents(self._path, item.size)
                for index, reference in enumerate(np.ravel(item[()]), 1):
                    if reference:
                        self.visit(self.file[reference], f"{key}{{{index}}}", depth + 1)
            elif "MATLAB_empty" not in item.attrs:
                self._add_attributes(item, key)
                self._add_dataset(item, key)

    def _add_dataset(self, dataset: Any, key: str) -> None:
        name = f"{key} in {self._path}"
        from_matlab = self._from_matlab or "MATLAB_class" in dataset.attrs
        # An array type, such as a pair of I and Q, adds its axes to the dataset's.
        dtype, shape = dataset.dtype.base, dataset.shape + dataset.dtype.shape
        chunk_bytes = math.prod(dataset.chunks or (0,)) * dataset.dtype.itemsize
        portable = _Dataset(self._path, dataset)

        def read(first: int, count: int, axis: int) -> np.ndarray:
            if not _is_standard(portable.opened.id.get_type()):
                raise InputError(f"{name} is damaged, or its numbers are of no standard format")
            if chunk_bytes > (limit := limits.HDF5_CHUNK_BYTES):
                raise InputError(f"{name} has chunks over the limit of {limit >> 30} GB")
            axis = len(shape) - 1 - axis if from_matlab else axis
            where = (*[slice(None)] * axis, slice(first, first + count)) if shape else ()
            stored = portable.opened
            values = np.asarray(stored[where] if axis < stored.ndim else stored[()][where])
            return values.T if from_matlab else values

        seen = shape[::-1] if from_matlab else shape
        array = as_numbers(StoredArray(name, seen, dtype, read, from_matlab, from_matlab))
        if array is None:
            return
        native_complex = from_matlab or self._path.suffix.lower() == ".mat"
        self.arrays[key] = replace(array, parts=None) if native_complex else array

    def _add_attributes(self, item: Any, key: str) -> None:
        """Only single numbers, which is what describes a recording."""
        for name in item.attrs:
            attribute = item.attrs.get_id(name)
            kind = attribute.get_type()
            numeric = kind.get_class() in (h5py.h5t.INTEGER, h5py.h5t.FLOAT) and _is_standard(kind)
            single = attribute.shape in ((), (1,), (1, 1))
            if numeric and single and not str(name).startswith(("MATLAB_", "H5PATH")):
                self._add_number(f"{key}@{name}", np.asarray(item.attrs[name]))

    def _add_number(self, key: str, value: np.ndarray) -> None:
        self.arrays[key] = StoredArray(f"{key} in {self._path}", (), value.dtype, lambda *_: value)


def _is_standard(kind: Any) -> bool:
    """Converting from a damaged number format can make HDF5 write past the end of its buffer."""
    if kind.get_class() == h5py.h5t.COMPOUND:
        members = {
            kind.get_member_offset(index): kind.get_member_type(index)
            for index in range(kind.get_nmembers())
        }
        ends = [0, *(offset + members[offset].get_size() for offset in sorted(members))]
        starts = [*sorted(members), kind.get_size()]
        apart = all(end <= start for end, start in zip(ends, starts, strict=True))
        return apart and all(map(_is_standard, members.values()))
    if kind.get_class() in (h5py.h5t.ARRAY, h5py.h5t.ENUM):
        return _is_standard(kind.get_super())
    try:
        return bool(kind == h5py.h5t.py_create(np.dtype(kind.dtype.str))) or (
            kind.get_class() == getattr(h5py.h5t, "COMPLEX", None)
            and _is_standard(kind.get_super())
        )
    except (TypeError, ValueError):
        return False
