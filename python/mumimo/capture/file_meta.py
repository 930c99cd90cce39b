"""What GNU Radio's File Meta Sink writes: segments of samples, each described by a header.

A header is two serialised PMT dictionaries, and lies before its segment or in a file of headers,
NAME.hdr. They are parsed here because `pmt.deserialize_str` trusts the lengths that it reads.
"""

import io
import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..containers.storage import BLOCK, Span
from ..errors import InputError, check_count
from .recording import Recording, as_hertz, from_matrices, refuse_real, set_frequency
from .samples import Matrix

_HEADER_BYTES = 149
#: By the header's `type`, which is a gr::blocks::gr_file_types.
_PART_TYPES = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")
# PMT's serial tags.
_CONSTANTS = {0: True, 1: False, 6: None}
_NUMBERS = {3: ">i", 4: ">d", 5: ">2d", 11: ">Q", 13: ">q"}
_SYMBOL, _PAIRS, _SEQUENCES, _UNIFORM_VECTOR = 2, (7, 9), (8, 12), 10
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)

Header = dict[str, Any]


def header_path(data: Path) -> Path:
    return Path(f"{data}.hdr")


def open_file_meta(path: Path, channels: int | None) -> Recording:
    """By the file that has the headers. `channels` is how many a stream of scalars interleaves."""
    detached = path.suffix == ".hdr"
    data_path = path.with_suffix("") if detached else path
    if not data_path.exists():
        raise InputError(f"{path} has only headers, and their samples, {data_path}, are missing")
    segments = list(_segments(Span.of(path), Span.of(data_path) if detached else None))
    name, first = str(data_path), segments[0][0]
    dtype, width = _item(name, first)
    if any(header[key] != first[key] for header, _ in segments for key in ("size", "type", "cplx")):
        raise InputError(f"{name} changes its type of sample from one segment to another")
    segments = [segment for segment in segments if segment[1].size] or segments[:1]
    row = dtype.itemsize * width
    if any(span.size % row for _, span in segments[:-1]):
        raise InputError(f"{name} has segments that end between I and Q, or is damaged")
    matrices = [Matrix(span, dtype, span.size // row, width) for _, span in segments]
    recording, headers = from_matrices(name, matrices), [header for header, _ in segments]
    recording.files.append(data_path)
    last, last_span = segments[-1]
    if last_span.size < last["bytes"] or last_span.size % row:
        recording.warnings.append(f"{name} is cut short, after {recording.length} samples")
    rates = [as_hertz(header.get("rx_rate")) for header in headers]
    recording.sample_rate = rates[0]
    if len(set(rates)) > 1:
        recording.warnings.append(f"{name} changes its sample rate; the first is taken throughout")
    set_frequency(recording, [as_hertz(header.get("rx_freq")) for header in headers])
    _set_clock(
        recording, headers, [matrix.length for matrix in matrices], row // first["size"] or 1
    )
    return _deinterleaved(recording, channels) if width == 1 and channels else recording


def _segments(headers: Span, data: Span | None) -> Iterator[tuple[Header, Span]]:
    """A sink that was not closed leaves its last length as 0: that segment runs to the end."""
    name = headers.path
    for count in range(limits.SEGMENTS):
        header = _header(headers)
        if header is None:
            if not count or headers.size >= _HEADER_BYTES:
                raise InputError(f"{name} is damaged: header {count + 1} is no File Meta header")
            return
        headers = headers.part(header["strt"])
        size = header["bytes"]
        source = headers if data is None else data
        if not size and _header(headers) is None:
            size = source.size
        yield header, source.part(0, size)
        if data is None:
            headers = headers.part(size)
        else:
            data = data.part(size)
    raise InputError(f"{name} has more than the limit of {limits.SEGMENTS} segments")


def _header(span: Span) -> Header | None:
    try:
        header = _dictionary(span.read(0, _HEADER_BYTES))
    except (ValueError, LookupError, TypeError, struct.error):
        return None
    counts = [header.get(key) for key in ("strt", "bytes", "size", "type")]
    if not all(type(count) is int and count >= 0 for count in counts) or "cplx" not in header:
        return None
    if header["strt"] < _HEADER_BYTES or not header["size"]:
        return None
    try:
        extras = _dictionary(span.read(_HEADER_BYTES, min(header["strt"] - _HEADER_BYTES, BLOCK)))
    except (ValueError, LookupError, TypeError, struct.error):
        extras = {}  # they are other people's tags, and the samples do not depend on them
    return extras | header


def _dictionary(serialised: bytes) -> Header:
    """A list of (key . value) pairs."""
    return {pair[0]: pair[1] for pair in (_parse(io.BytesIO(serialised), 0) or [None])[:-1]}


def _parse(stream: io.BytesIO, depth: int) -> Any:
    """One PMT. A chain of pairs becomes a list that ends with the last cdr."""

    def unpack(layout: str) -> Any:
        return struct.unpack(layout, stream.read(struct.calcsize(layout)))[0]

    if depth > limits.NESTING:
        raise ValueError("nested too deep")
    tag = unpack("B")
    if tag in _PAIRS:
        items = []
        while tag in _PAIRS:
            items.append(_parse(stream, depth + 1))
            tag = unpack("B")
        stream.seek(-1, io.SEEK_CUR)
        return [*items, _parse(stream, depth + 1)]
    if tag == _SYMBOL:
        return stream.read(unpack(">H")).decode(errors="replace")
    if tag in _SEQUENCES:
        return tuple(_parse(stream, depth + 1) for _ in range(unpack(">I")))
    if tag == _UNIFORM_VECTOR:
        size = _ELEMENT_BYTES[unpack("B") & 0x7F] * unpack(">I")
        stream.seek(size + unpack("B"), io.SEEK_CUR)  # the padding, and values that we never need
        return None
    return _CONSTANTS[tag] if tag in _CONSTANTS else unpack(_NUMBERS[tag])


def _item(name: str, header: Header) -> tuple[np.dtype, int]:
    """The type of a sample, and how many channels an item has."""
    check_count(f"the sample type in {name}", header["type"], 0, len(_PART_TYPES) - 1)
    part, size = np.dtype(_PART_TYPES[header["type"]]), header["size"]
    # GRC can mark only floats as complex, so integers are I, Q pairs whatever the header says.
    if part.kind == "f" and not header["cplx"]:
        raise refuse_real(name, part)
    dtype = np.dtype(f"<c{2 * part.itemsize}" if part.kind == "f" else [("i", part), ("q", part)])
    if size % dtype.itemsize and size != part.itemsize:
        raise InputError(f"{name} has items of {size} bytes, which are no I, Q pairs of {part}")
    width = max(size // dtype.itemsize, 1)
    check_count(f"the number of channels in {name}", width, 1, limits.ANTENNAS)
    return dtype, width


def _set_clock(recording: Recording, headers: list[Header], lengths: list[int], items: int) -> None:
    """From `rx_time`, which counts `items` for each sample.

    The sink advances the time for a segment that is full, but repeats it for one that a tag other
    than `rx_time` ends. After that its own times run late, until the radio gives a new one.
    """
    rate, stamps = recording.sample_rate, [_seconds(header.get("rx_time")) for header in headers]
    if rate is None or None in stamps:
        return
    ticks = [stamp * Fraction(rate) for stamp in stamps if stamp is not None]
    recording.first_index = round(ticks[0])
    position, expected = 0, ticks[0]
    for before, tick, length in zip(ticks, ticks[1:], lengths, strict=False):
        position, expected = position + length, expected + length
        by_the_sink = tick == before or abs(tick - before - length * items) < 0.5
        if not by_the_sink and abs(tick - expected) >= 0.5:
            recording.breaks.append((position, round(tick)))
            expected = tick


def _seconds(stamp: Any) -> Fraction | None:
    try:
        whole, fraction = stamp
        return Fraction(whole) + Fraction(fraction)
    except (TypeError, ValueError, OverflowError):
        return None


def _deinterleaved(stream: Recording, channels: int) -> Recording:
    """As a raw file is read. The rate and times of such a stream cannot be relied on."""
    if channels == 1:
        return stream

    def read(first: int, count: int) -> np.ndarray:
        return stream.read(first * channels, count * channels).reshape(count, channels)

    whole = Recording(stream.name, channels, stream.length // channels, read, stream.files)
    whole.centre_frequency = stream.centre_frequency
    guess = f"{stream.name} has scalar items, which are taken to interleave {channels} antennas"
    whole.warnings = [*stream.warnings, guess]
    return whole
