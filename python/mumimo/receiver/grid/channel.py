"""A belief on a channel that changes within the frame, and the segments that detect it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...link.streams import Streams
from ..caching import cached_while_alive
from .training import training_of


class Segments(NamedTuple):
    """Runs of symbols across which the channel is taken as constant."""

    ends: np.ndarray  # [segment], int32: the symbol after each
    means: np.ndarray  # [segment, symbol]: averages over each
    has_data: np.ndarray  # [segment]

    @classmethod
    def ending_at(cls, ends: np.ndarray, has_data: np.ndarray) -> "Segments":
        inside = (
            np.searchsorted(ends, np.arange(ends[-1]), "right") == np.arange(len(ends))[:, None]
        )
        means = (inside / inside.sum(axis=1, keepdims=True)).astype(np.float32)
        return cls(ends.astype(np.int32), means, inside @ has_data)


@dataclass(frozen=True)
class MovingChannel:
    """w[n, m, t, k] = sum_q basis[n, t, q] modes[n, q, m, k], apart from each stream's phase."""

    modes: np.ndarray
    basis: np.ndarray
    variance: np.ndarray  # [stream, symbol, antenna]: of w, as a mean over subcarriers
    segments: Segments


@cached_while_alive
def _runs(streams: Streams) -> tuple[tuple[int, bool], ...]:
    """(length, has data) of each run of symbols that one Gram matrix could serve."""
    training, has_data = training_of(streams), streams.is_data.any(axis=(0, 2))
    apart = (streams.is_data[:, 1:] != streams.is_data[:, :-1]).any(axis=(0, 2)) | ~has_data[1:]
    apart[np.delete(training.rows, training.ends - 1)] = False
    ends = np.flatnonzero([*apart, True]) + 1
    return tuple(zip(np.diff(ends, prepend=0).tolist(), has_data[ends - 1].tolist(), strict=True))


def segments_of(streams: Streams, longest: int) -> Segments:
    return _segments(_runs(streams), min(max(longest, 1), len(streams.times)))


@lru_cache(maxsize=256)
def _segments(runs: tuple[tuple[int, bool], ...], longest: int) -> Segments:
    ends = [0]
    for length, has_data in runs:
        count, first = -(-length // longest) if has_data else 1, ends[-1]
        ends += [first + length * (index + 1) // count for index in range(count)]
    lengths, with_data = zip(*runs, strict=True)
    return Segments.ending_at(np.array(ends[1:]), np.repeat(with_data, lengths))
