"""Opening a file of arrays, whatever its kind, and finding one by name."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..files import PathLike, reading
from . import signatures
from .arrays import PART_NAMES, StoredArray, from_parts
from .matlab import mat_arrays
from .numpy_files import npy_arrays, npz_arrays


def open_arrays(path: PathLike) -> dict[str, StoredArray]:
    """Every array of numbers in a .npy, .npz, .mat or HDF5 file, by its full name.

    Records of I and Q come as complex numbers. So do two arrays such as `h_re` and `h_im`, which
    are added under the name `h`.
    """
    path = Path(path)
    with reading(path):
        kind = signatures.identify(path)
        if kind == signatures.HDF5:
            from .hdf5 import hdf5_arrays

            arrays = hdf5_arrays(path)
        elif kind == signatures.NPY:
            arrays = npy_arrays(path)
        elif kind == signatures.ZIP:
            arrays = npz_arrays(path)
        elif kind == signatures.MATLAB or path.suffix.lower() == ".mat":
            arrays = mat_arrays(path)
        else:
            found = f"{kind}, " if kind else ""
            raise InputError(f"{path} is {found}not a NumPy (.npy, .npz), MATLAB or HDF5 file")
    return _joined_parts(path, arrays) | arrays


def open_array(path: PathLike, name: str, axes: int | None = None) -> StoredArray:
    """The array called `name` at any depth, or else the file's only array.

    With `axes`, real numbers with one more axis, of length 2, are taken as I and Q, and axes of
    length 1 are dropped or added as `StoredArray.with_axes` does. The caller checks the shape.
    """
    arrays = open_arrays(path)
    several = [key for key, array in arrays.items() if array.size > 1]
    only = len(several) == 1 and not _matches(arrays, name)
    array = arrays[several[0] if only else find_array(path, arrays, name)]
    if array.missing:
        raise InputError(f"{array.name} is cut short")
    if axes is None:
        return array
    if (
        array.dtype.kind != "c"
        and array.ndim == axes + 1
        and 2 in (array.shape[0], array.shape[-1])
    ):
        axis = array.ndim - 1 if array.shape[-1] == 2 else 0
        pairs = array.paired(axis)
        return replace(
            pairs,
            shape=array.shape[:axis] + array.shape[axis + 1 :],
            reader=lambda first, count, along: pairs.read(first, count, along + (along >= axis)),
        )
    return array.with_axes(axes)


def find_array(path: PathLike, arrays: Mapping[str, StoredArray], name: str) -> str:
    """The full name of the one array that is called `name`, as `rec.iq` is called `iq`."""
    found = _matches(arrays, name)
    if not found:
        raise InputError(f"{path} has no array named {name!r}, only: {listing(arrays) or 'none'}")
    if len(found) > 1:
        raise InputError(f"{path} has several arrays named {name!r}: {listing(found)}")
    return found[0]


def name_parts(key: str) -> list[str]:
    """`Run/Rec.IQ` gives run, rec and iq."""
    return re.split(r"[/.@]", key.lower().strip("/"))


def listing(keys: Mapping[str, object] | list[str]) -> str:
    names = list(keys)
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _matches(arrays: Mapping[str, StoredArray], name: str) -> list[str]:
    wanted = name_parts(name)
    found = [key for key in arrays if name_parts(key)[-len(wanted) :] == wanted]
    return [name] if name in arrays else found


def _joined_parts(path: Path, arrays: Mapping[str, StoredArray]) -> dict[str, StoredArray]:
    reals = {key.lower(): array for key, array in arrays.items() if array.dtype.kind != "c"}
    joined = {}
    for key in arrays:
        for real, imag in PART_NAMES:
            # The part is a word of its own: `I`, `rx_i`, `rx/real`, or `rxReal` by its capital.
            named = re.fullmatch(rf"(|.*[_/.])(?i:{real})|(.*[a-z0-9]){real.title()}", key)
            stem = (named[1] or named[2] or "") if named else None
            i, q = reals.get(key.lower()), reals.get(f"{stem}{imag}".lower())
            if stem is not None and i is not None and q is not None and i.shape == q.shape:
                name = stem.rstrip("_/.") or "iq"
                joined[name] = from_parts(f"{name} in {path}", i, q)
    return joined
