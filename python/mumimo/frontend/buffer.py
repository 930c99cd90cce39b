"""The recent past of a stream, addressed by position, with as little copying as possible."""

import numpy as np

from ..kernels.memory import empty


class StreamBuffer:
    """The piece last added is only borrowed, until `keep_from` copies what is still wanted.

    Silence precedes the stream, and its last sample goes on for ever.
    """

    def __init__(self, channels: int, first: int = 0) -> None:
        self.end = first  # the position after the last sample added
        self._store = self._borrowed = empty((1, channels), np.complex64)[:0]
        self._origin = self._first = self._stored = first  # the store's; what it holds; its end
        self._may_keep = self._store_is_lent = False

    def add(self, samples: np.ndarray, lasting: bool = False) -> None:
        """complex64 [sample, channel], contiguous. If `lasting`, nobody will change them."""
        self._may_keep = lasting
        self._borrowed, self.end = samples, self._stored + len(samples)

    def read(self, first: int, count: int, lasting: bool = False) -> np.ndarray:
        """Often a view, which `keep_from` may overwrite unless it is `lasting`."""
        end, stored, origin = first + count, self._stored, self._origin
        if stored <= first and end <= self.end:
            return self._borrowed[first - stored : end - stored]
        if self._first <= first and end <= stored and (self._store_is_lent or not lasting):
            return self._store[first - origin : end - origin]
        samples = empty((count, self._store.shape[1]), np.complex64)
        samples[: max(self._first - first, 0)] = 0
        pieces = (self._first, self._store[self._first - origin : stored - origin])
        for begins, piece in (pieces, (stored, self._borrowed)):
            part = piece[max(first - begins, 0) : max(end - begins, 0)]
            samples[max(begins - first, 0) :][: len(part)] = part
        if end > self.end:
            samples[max(self.end - first, 0) :] = self.read(self.end - 1, 1)
        return samples

    def keep_from(self, position: int) -> None:
        """Give back the borrowed piece, and forget what precedes `position`."""
        first = max(min(position, self.end - 1), self._first)
        if self._may_keep and first >= self._stored:
            self._store, self._origin, self._store_is_lent = self._borrowed, self._stored, True
        elif len(self._borrowed):
            self._copy_from(first)
        self._first, self._stored, self._borrowed = first, self.end, self._store[:0]

    def _copy_from(self, first: int) -> None:
        kept = self._store[first - self._origin : self._stored - self._origin]
        if not len(kept) or self.end - self._origin > len(self._store):
            if self._store_is_lent or len(self._store) < 2 * (self.end - first):
                self._store = empty((3 * (self.end - first), self._store.shape[1]), np.complex64)
            self._store[: len(kept)], self._origin, self._store_is_lent = kept, first, False
        fresh = self._borrowed[max(first - self._stored, 0) :]
        self._store[self.end - len(fresh) - self._origin : self.end - self._origin] = fresh


def finite(samples: np.ndarray) -> tuple[np.ndarray, int]:
    """Contiguous complex64 samples with zero for NaN and infinity, and how many those were."""
    with np.errstate(all="ignore"):
        samples = np.ascontiguousarray(samples, np.complex64)
        axes = samples.view(np.float32).ravel()
        if np.dot(axes, axes) < np.inf:  # one quick pass, and rarely a second
            return samples, 0
        good = np.abs(samples) < 1e30
    return np.where(good, samples, 0), int(good.size - good.sum())
