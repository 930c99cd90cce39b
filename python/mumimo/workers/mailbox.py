"""Python objects in shared memory, with their large arrays laid out for use in place."""

import mmap
import os
import pickle
import struct
import tempfile
from typing import Any

_CACHE_LINE = 64
#: Smaller arrays stay inside the pickle, where they cost less.
_LARGE = 8192
_COUNT = struct.Struct("q")


class Mailbox:
    """A file in memory that two processes map, and that grows to the largest message.

    It has no name, so it is gone with the last process that holds it, however that one ends.
    A message is the number of its parts, their sizes, and the parts: a pickle, then its arrays.
    """

    def __init__(self, descriptor: int | None = None) -> None:
        self.descriptor = _nameless_file() if descriptor is None else descriptor
        self._memory = memoryview(b"")

    def write(self, message: Any, start: int = 0) -> int:
        """Put a message at byte `start`, and give the byte at which another could follow."""
        parts = _pickled(message)
        header = struct.pack(f"{len(parts) + 1}q", len(parts), *map(len, parts))
        places = _places(start, [len(header), *map(len, parts)])
        self._reach(places[-1])
        for place, part in zip(places, [header, *parts], strict=False):
            self._memory[place : place + len(part)] = part
        return places[-1]

    def read(self, start: int, end: int, copy: bool) -> Any:
        """Without `copy`, large arrays are views that the next message overwrites."""
        self._reach(end)
        (count,) = _COUNT.unpack_from(self._memory, start)
        sizes = struct.unpack_from(f"{count}q", self._memory, start + _COUNT.size)
        places = _places(start, [(count + 1) * _COUNT.size, *sizes])
        text, *arrays = (
            self._memory[place : place + size]
            for place, size in zip(places[1:], sizes, strict=False)
        )
        return pickle.loads(text, buffers=map(bytearray, arrays) if copy else arrays)

    def close(self) -> None:
        self._memory = memoryview(b"")
        os.close(self.descriptor)

    def _reach(self, end: int) -> None:
        if end > len(self._memory):
            size = os.fstat(self.descriptor).st_size
            if size < end:
                size = end + end // 2  # pages that are never touched cost nothing
                os.ftruncate(self.descriptor, size)
            self._memory = memoryview(mmap.mmap(self.descriptor, size))


def _nameless_file() -> int:
    if hasattr(os, "memfd_create"):
        return os.memfd_create("mumimo")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def _pickled(message: Any) -> list[Any]:
    arrays: list[memoryview] = []

    def stays_inside(buffer: pickle.PickleBuffer) -> bool:
        memory = buffer.raw()
        if len(memory) >= _LARGE:
            arrays.append(memory)
        return len(memory) < _LARGE

    return [pickle.dumps(message, 5, buffer_callback=stays_inside), *arrays]


def _places(start: int, sizes: list[int]) -> list[int]:
    """Where each part begins, on a cache line, and where the last one ends."""
    places = [start]
    for size in sizes:
        places.append(places[-1] + size + -size % _CACHE_LINE)
    return places
