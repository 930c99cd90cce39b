"""Where the slot finder reads: a stream as it comes, or a recording. Both are zero outside."""

from collections.abc import Callable

import numpy as np


class PieceBuffer:
    """The latest part of a stream, as the pieces that it came in."""

    def __init__(self, antennas: int) -> None:
        self._pieces = [np.zeros((0, antennas), np.complex64)]
        self._first = self.end = 0

    def add(self, samples: np.ndarray) -> None:
        self._pieces.append(samples)
        self.end += len(samples)

    def read(self, first: int, count: int) -> np.ndarray:
        """[sample, antenna]: a view, if one piece holds it all."""
        parts, position = [], self._first
        for piece in self._pieces:
            if position >= first + count:
                break
            if position + len(piece) > first:
                parts.append(piece[max(first - position, 0) : first + count - position])
            position += len(piece)
        held = parts[0] if len(parts) == 1 else np.concatenate([self._pieces[0][:0], *parts])
        return _padded(held, self._first - first, count)

    def forget(self, before: int) -> None:
        while len(self._pieces) > 1 and self._first + len(self._pieces[0]) <= before:
            self._first += len(self._pieces.pop(0))


class RecordingBuffer:
    """Reads only what is asked for, with `read(first, count)`, as `Recording` has it."""

    def __init__(self, read: Callable[[int, int], np.ndarray], length: int) -> None:
        self._read, self.end = read, length

    def read(self, first: int, count: int) -> np.ndarray:
        return _padded(self._read(max(first, 0), count + min(first, 0)), -first, count)

    def forget(self, before: int) -> None:
        """It keeps nothing."""


def _padded(held: np.ndarray, before: int, count: int) -> np.ndarray:
    if len(held) == count:
        return held
    before = min(max(before, 0), count)
    return np.pad(held, ((before, count - before - len(held)), (0, 0)))
