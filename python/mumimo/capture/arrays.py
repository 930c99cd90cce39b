"""NumPy's .npy and .npz files, and what they share with MATLAB's: arrays either way round."""

import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, check_choice
from .archives import archive_members
from .recording import Recording, from_matrices, refuse_real
from .storage import Matrix, Span

_USUAL_NAMES = ("iq", "samples", "rx", "data")


class Variable(NamedTuple):
    shape: tuple[int, ...]
    is_complex: bool


def choose(name: str, variables: Mapping[str, Variable], wanted: str | None) -> str:
    """The array that was asked for, or else the only complex one, or else one named as usual."""
    if wanted is not None:
        check_choice(f"array in {name},", wanted, variables)
        candidates = [wanted] if variables[wanted].is_complex else []
    else:
        candidates = [
            key
            for key, (shape, is_complex) in variables.items()
            if is_complex and max((0, *shape)) > 1
        ]
    if not candidates:
        raise refuse_real(name, ", ".join([wanted] if wanted else variables) or "no array at all")
    usual = [key for key in candidates if key.lower() in _USUAL_NAMES]
    if len(candidates) > 1 and len(usual) != 1:
        raise InputError(f"{name} has several complex arrays ({', '.join(candidates)}); name one")
    return (usual or candidates)[0]


def orient(name: str, shape: tuple[int, ...], channels: int | None) -> tuple[int, int, bool]:
    """(samples, channels, whether the slower axis is the channel) of a row-major array."""
    axes = [length for length in shape if length != 1]
    if len(axes) > 2 or min((0, *axes)) < 0:
        raise InputError(f"{name} has shape {shape}, not samples x antennas or the reverse")
    slow, fast = [*axes, 1, 1][:2]
    by_channel = slow == channels != fast if channels in (slow, fast) else slow < fast
    return (fast, slow, True) if by_channel else (slow, fast, False)


def open_npy(path: Path, channels: int | None, variable: str | None) -> Recording:
    return _from_npy(str(path), Span.of(path), channels)


def open_npz(path: Path, channels: int | None, variable: str | None) -> Recording:
    members = archive_members(path)
    spans = {key.removesuffix(".npy"): members[key]() for key in members if key.endswith(".npy")}
    headers = {key: _header(f"{key} in {path}", span) for key, span in spans.items()}
    variables = {key: Variable(h.shape, h.dtype.kind == "c") for key, h in headers.items()}
    return _from_npy(str(path), spans[choose(str(path), variables, variable)], channels)


class _Header(NamedTuple):
    shape: tuple[int, ...]  # slowest axis first
    dtype: np.dtype
    size: int


def _header(name: str, span: Span) -> _Header:
    start = io.BytesIO(span.read(0, 1 << 16))
    if not start.getvalue().startswith(b"\x93NUMPY"):
        raise InputError(f"{name} is not a NumPy array")
    formats = np.lib.format
    first_version = formats.read_magic(start) == (1, 0)
    read = formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0
    shape, fortran, dtype = read(start)
    return _Header(shape[::-1] if fortran else shape, dtype, start.tell())


def _from_npy(name: str, span: Span, channels: int | None) -> Recording:
    shape, dtype, header_size = _header(name, span)
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled objects, which are never loaded")
    if dtype.kind != "c":
        raise refuse_real(name, dtype)
    data = span.part(header_size)
    length, count, by_channel = orient(name, shape, channels)
    cut = data.size < math.prod(shape) * dtype.itemsize
    if cut and by_channel:
        raise InputError(f"{name} is cut short, and has lost its last antennas")
    if cut:
        length = data.size // (count * dtype.itemsize)
    recording = from_matrices(name, [Matrix(data, dtype, length, count, by_channel)])
    if cut:
        recording.warnings.append(f"{name} is cut short, after {length} samples")
    return recording
