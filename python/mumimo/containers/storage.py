"""Bytes that lie somewhere in a file."""

import shutil
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import InputError

BLOCK = 1 << 20
#: Reading past a gap shorter than this is faster than seeking over it.
_SEEK_BYTES = 1 << 15


@dataclass(frozen=True)
class Span:
    """Some bytes of a file."""

    path: Path
    offset: int
    size: int
    owner: Any = None  # keeps a temporary file alive

    def __reduce__(self) -> tuple[Any, ...]:
        """For a worker process, while the original keeps any temporary file alive."""
        return Span, (self.path.absolute(), self.offset, self.size)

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

    def read_into(self, offset: int, target: np.ndarray) -> None:
        """Fill a contiguous array. What a cut file has lost is zero."""
        part, room = self.part(offset, target.nbytes), target.reshape(-1).view(np.uint8)
        with self.path.open("rb") as file:
            file.seek(part.offset)
            room[file.readinto(room[: part.size].data) :] = 0

    def runs(self, offset: int, size: int, stride: int, count: int) -> np.ndarray:
        """uint8 [count, size]: runs of bytes `stride` apart. What a cut file has lost is zero."""
        runs = np.zeros((count, size), np.uint8)
        together = BLOCK // stride if count > 1 and stride < _SEEK_BYTES else 1
        with self.path.open("rb") as file:
            for first in range(0, count, together):
                rows = runs[first : first + together]
                whole = rows if together == 1 else np.zeros((len(rows), stride), np.uint8)
                part = self.part(offset + first * stride, whole.size)
                file.seek(part.offset)
                file.readinto(whole.reshape(-1)[: part.size].data)
                if whole is not rows:
                    rows[:] = whole[:, :size]
        return runs

    def blocks(self) -> Iterable[bytes]:
        return (self.read(offset, BLOCK) for offset in range(0, self.size, BLOCK))


class Spool:
    """A temporary file that compressed data are unpacked to, to be read in any order."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    def add(self, blocks: Iterable[bytes]) -> Span:
        file = self._file or tempfile.NamedTemporaryFile(prefix="mumimo-")  # noqa: SIM115
        self._file, start = file, file.tell()
        room = shutil.disk_usage(file.name).free * 0.9
        for block in blocks:
            if file.tell() - start + len(block) > room:
                raise InputError(
                    f"unpacking needs more than the {room / 1e9:.1f} GB free in "
                    f"{tempfile.gettempdir()}; set TMPDIR to a larger disk"
                )
            file.write(block)
        file.flush()
        return Span(Path(file.name), start, file.tell() - start, file)


def spool_file(file: IO[bytes]) -> Span:
    return Spool().add(iter(lambda: file.read(BLOCK), b""))
