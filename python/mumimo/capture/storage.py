"""Arrays that lie somewhere in a file, read a few rows at a time."""

import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError

BLOCK = 1 << 20


@dataclass(frozen=True)
class Span:
    """Some bytes of a file."""

    path: Path
    offset: int
    size: int
    owner: Any = None  # keeps a temporary file alive

    @classmethod
    def of(cls, path: Path) -> "Span":
        if path.exists() and not path.is_file():
            raise InputError(f"cannot read {path}: it is not a regular file")
        with path.open("rb"):
            return cls(path, 0, path.stat().st_size)

    def part(self, offset: int, size: int | None = None) -> "Span":
        """A part of this span, cut short where the span ends."""
        offset = min(max(offset, 0), self.size)
        room = self.size - offset
        size = room if size is None else min(max(size, 0), room)
        return Span(self.path, self.offset + offset, size, self.owner)

    def read(self, offset: int, size: int) -> bytes:
        part = self.part(offset, size)
        with self.path.open("rb") as file:
            file.seek(part.offset)
            return file.read(part.size)

    def blocks(self) -> Iterable[bytes]:
        return (self.read(offset, BLOCK) for offset in range(0, self.size, BLOCK))


def spool(blocks: Iterable[bytes]) -> Span:
    """Unpack compressed data to a temporary file, where it can be read in any order."""
    file = tempfile.NamedTemporaryFile(prefix="mumimo-")  # noqa: SIM115 (the span owns it)
    room = shutil.disk_usage(file.name).free * 0.9
    for block in blocks:
        if file.tell() + len(block) > room:
            raise InputError(
                f"unpacking needs more than the {room / 1e9:.1f} GB free in "
                f"{tempfile.gettempdir()}; set TMPDIR to a larger disk"
            )
        file.write(block)
    file.flush()
    return Span(Path(file.name), 0, file.tell(), file)


def spool_file(file: IO[bytes]) -> Span:
    return spool(iter(lambda: file.read(BLOCK), b""))


@dataclass(frozen=True)
class Matrix:
    """`length` x `channels` items, sample by sample or else channel by channel."""

    span: Span
    dtype: np.dtype
    length: int
    channels: int
    by_channel: bool = False

    def read(self, first: int, count: int) -> np.ndarray:
        """[sample, channel]"""
        if self.by_channel:
            starts = range(first, first + self.channels * self.length, self.length)
            return np.stack([self._items(start, count) for start in starts], axis=1)
        return self._items(first * self.channels, count * self.channels).reshape(count, -1)

    def _items(self, first: int, count: int) -> np.ndarray:
        """Whatever a cut file has lost reads as zero."""
        size = self.dtype.itemsize
        data = self.span.read(first * size, count * size)
        return np.frombuffer(data.ljust(count * size, b"\0"), self.dtype)


def as_complex(values: np.ndarray) -> np.ndarray:
    """Complex numbers or (I, Q) records to complex64. Integers get a full scale of 1."""
    with np.errstate(all="ignore"):  # a value beyond single precision becomes a bad sample
        if values.dtype.kind == "c":
            return values.astype(np.complex64, copy=False)
        component = values.dtype[0]
        axes = np.ascontiguousarray(values).view(component).astype(np.float32)
    if component.kind in "iu":
        axes *= 2.0 ** (1 - 8 * component.itemsize)
        axes -= component.kind == "u"
    return axes.view(np.complex64)
