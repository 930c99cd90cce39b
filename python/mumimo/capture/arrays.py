"""Recordings in files of arrays: which array holds the samples, and which way round it lies."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..containers import StoredArray, find_array, open_arrays
from ..containers.opening import listing, name_parts
from ..errors import InputError
from .joining import side_by_side
from .recording import Recording, natural_order, refuse_real
from .samples import to_full_scale

_USUAL_NAMES = ("iq", "samples", "rx", "data", "rf_data")
# These are compared without their underscores, and without a last "hz".
_RATE_NAMES = r"fs|(rx|samp|sample|sampling)rate|samplingfreq(uency)?|samplespersecond"
_FREQUENCY_NAMES = r"fc|(rx|center|centre|carrier)freq(uency)?"
#: An array this many times as large as every other is the recording, and the rest describe it.
_DOMINANCE = 8
_SHORTEST_FRAME = 256


class _Candidate(NamedTuple):
    """Complex arrays that would make a recording side by side."""

    arrays: list[StoredArray]
    guess: str | None = None  # what had to be assumed to make them complex

    @property
    def size(self) -> int:
        return sum(array.size for array in self.arrays)

    def shape(self, channels: int | None) -> tuple[int, int]:
        """(samples, channels), or zeros if it has too many axes."""
        layouts = [_layout(array.shape, channels) or (0, 0, 0) for array in self.arrays]
        return min(layout[0] for layout in layouts), sum(layout[1] for layout in layouts)


def open_array_file(
    path: Path, channels: int | None, variable: str | None, interleaved: bool
) -> Recording:
    """`interleaved` says that real numbers alternate I, Q, even where their shape does not."""
    arrays = open_arrays(path)
    candidates = {}
    for key, array in arrays.items():
        if candidate := _as_complex(array, channels, interleaved):
            candidates[key] = candidate
    families = _families(candidates, channels)
    if variable is None or path.suffix.lower() == ".npy":
        members = {key for keys in families.values() for key in keys}
        whole = {key: value for key, value in candidates.items() if key not in members}
        candidates = whole | {name: _side_by_side(candidates, families[name]) for name in families}
        key = _choose(path, arrays, candidates, channels)
    elif variable in families and variable not in arrays:
        key, candidates = variable, {variable: _side_by_side(candidates, families[variable])}
    else:
        key = find_array(path, arrays, variable)
        if key not in candidates:
            raise _refusal(path, {key: arrays[key]})

    chosen = candidates[key]
    recording = side_by_side(str(path), [_recording(array, channels) for array in chosen.arrays])
    recording.name = str(path)
    if chosen.guess and not interleaved:
        recording.warnings.append(f"{chosen.arrays[0].name} is real; {chosen.guess}")
    larger = any(array.size > _DOMINANCE * chosen.size for array in arrays.values())
    if variable is None and not _is_usual(key) and (len(candidates) > 1 or larger):
        recording.warnings.append(f"{key} was taken as the samples in {path}, of {listing(arrays)}")
    recording.sample_rate = _stated(arrays, key, _RATE_NAMES)
    recording.centre_frequency = _stated(arrays, key, _FREQUENCY_NAMES)
    return recording


def _as_complex(array: StoredArray, channels: int | None, interleaved: bool) -> _Candidate | None:
    long_axes = [axis for axis, length in enumerate(array.shape) if length != 1]
    lengths = [array.shape[axis] for axis in long_axes]
    if array.dtype.kind == "c":
        return _Candidate([array]) if array.size > 1 or array.missing else None
    if 2 in lengths and len(lengths) in (2, 3) and (channels != 2 or len(lengths) == 3):
        twos = [axis for axis in long_axes if array.shape[axis] == 2]
        return _Candidate([array.paired(twos[-1])])
    if len(lengths) == 2 and channels and 2 * channels in lengths and channels not in lengths:
        axis = long_axes[lengths.index(2 * channels)]
        return _Candidate([array.paired(axis)], "each antenna was taken to have I, then Q")
    # Integers, as a radio gives them, are seldom real samples. Bytes are more often bits.
    from_radio = array.dtype.kind == "i" and array.dtype.itemsize <= 2
    if len(lengths) in (1, 2) and max(lengths) % 2 == 0 and (interleaved or from_radio):
        axis = long_axes[lengths.index(max(lengths))]
        return _Candidate([array.paired(axis)], "its values were taken to alternate I, Q in time")
    return None


def _families(candidates: Mapping[str, _Candidate], channels: int | None) -> dict[str, list[str]]:
    """Arrays of single antennas or radios, whose names differ only in numbers: `rx0`, `rx1`..."""
    groups = defaultdict(list)
    for key in sorted(candidates, key=natural_order):
        groups[re.sub(r"[{(]\d+[})]|_?\d+", "", key)].append(key)
    families = {}
    for name, keys in groups.items():
        widths = [candidates[key].shape(None)[1] for key in keys]
        fits = sum(widths) == channels if channels else set(widths) == {1}
        if len(keys) > 1 and fits and name not in candidates:
            families[name] = keys
    return families


def _side_by_side(candidates: Mapping[str, _Candidate], keys: list[str]) -> _Candidate:
    return _Candidate([candidates[key].arrays[0] for key in keys], candidates[keys[0]].guess)


def _choose(
    path: Path,
    arrays: Mapping[str, StoredArray],
    candidates: Mapping[str, _Candidate],
    channels: int | None,
) -> str:
    if not candidates:
        raise _refusal(path, arrays)
    shapes = {key: candidate.shape(channels) for key, candidate in candidates.items()}
    longest = max(length for length, _ in shapes.values())
    keys = list(candidates)
    for preferred in (
        lambda key: shapes[key][0] >= min(_SHORTEST_FRAME, longest / _DOMINANCE),
        lambda key: shapes[key][1] == channels,
        lambda key: not candidates[key].guess,
        _is_usual,
        lambda key: key in arrays and arrays[key].dtype.kind == "c",
    ):
        keys = [key for key in keys if preferred(key)] or keys
    largest, *others = sorted(keys, key=lambda key: -candidates[key].size)
    if others and candidates[largest].size < _DOMINANCE * candidates[others[0]].size:
        raise InputError(
            f"{path} has several complex arrays ({listing(keys)}); name one with --variable"
        )
    return largest


def _is_usual(key: str) -> bool:
    return name_parts(key)[-1] in _USUAL_NAMES


def _refusal(path: Path, arrays: Mapping[str, StoredArray]) -> InputError:
    if not arrays:
        return InputError(f"{path} holds no array of numbers")
    found = listing([f"{key} {array.dtype} {array.shape}" for key, array in arrays.items()])
    refusal = refuse_real(str(path), found)
    return InputError(f"{refusal}; if its values alternate I, Q, say so with --format fc32")


def _layout(shape: tuple[int, ...], channels: int | None) -> tuple[int, int, int] | None:
    """(samples, channels, the axis of time)"""
    long_axes = [axis for axis, length in enumerate(shape) if length != 1] or [0]
    if len(long_axes) > 2:
        return None
    if len(long_axes) == 1:
        return shape[long_axes[0]], 1, long_axes[0]
    time, antenna = long_axes
    rows, columns = shape[time], shape[antenna]
    if rows == channels != columns if channels in (rows, columns) else rows < columns:
        time, antenna = antenna, time
    return shape[time], shape[antenna], time


def _recording(array: StoredArray, channels: int | None) -> Recording:
    slowest = [axis for axis, length in enumerate(array.shape) if length != 1] or [0]
    cut_axis = slowest[-1 if array.column_major else 0]
    uncut = tuple(n + array.missing * (axis == cut_axis) for axis, n in enumerate(array.shape))
    layout = _layout(uncut, channels)
    if layout is None:
        raise InputError(f"{array.name} has shape {uncut}, not samples x antennas or the reverse")
    _, count, time = layout
    if array.missing and cut_axis != time:
        raise InputError(f"{array.name} is cut short, and has lost its last antennas")

    def read(first: int, rows: int) -> np.ndarray:
        values = np.moveaxis(array.read(first, rows, time), time, 0).reshape(rows, count)
        with np.errstate(all="ignore"):  # a value beyond single precision becomes a bad sample
            samples = np.ascontiguousarray(values, np.complex64)
        # Wider integers are whatever a script made of narrow ones, and have no full scale.
        if array.parts is not None and array.parts.itemsize <= 2:
            return to_full_scale(samples, array.parts)
        return samples

    recording = Recording(array.name, count, array.shape[time], read)
    recording.read(0, 1)  # refuse an unreadable array now, before any work is done
    if array.missing:
        recording.warnings.append(f"{array.name} is cut short, after {recording.length} samples")
    return recording


def _stated(arrays: Mapping[str, StoredArray], chosen: str, names: str) -> float | None:
    """A frequency in Hz that the file states, nearest to the chosen array in its hierarchy."""
    home, found = name_parts(chosen), defaultdict(set)
    for key, array in arrays.items():
        *place, name = name_parts(key)
        named = re.fullmatch(f"({names})(hz)?", re.sub(r"^core:|[_ ]", "", name))
        if named and array.size == 1 and array.dtype.kind != "c":
            value = float(array.read().item())
            if 1e3 <= value < 1e15:  # anything less is in another unit, which is not stated
                found[len(place) if place == home[: len(place)] else -1].add(value)
    nearest = found[max(found, default=0)]
    return nearest.pop() if len(nearest) == 1 else None
