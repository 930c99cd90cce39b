"""Taking out of a stream's pilots those of the streams that share its elements.

A cover code in frequency puts a partner's channel at delays that no path of our own can have. The
mean of two neighbours would leave the slope of that channel, only some 15 dB down. So it is
estimated instead, as R_p (R + R_p + floor)^-1 z, from the covariances that the delays allow.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...link.streams import Streams

#: Pilots that one filter cleans, and how many more it looks at on each side.
WIDTH, SUPPORT = 24, 6
#: What is left of a partner, as a share of its power. Less would raise the noise of narrow bands.
FLOOR = 1e-4


class _Filter(NamedTuple):
    """One filter, for stretches whose pilots and partners lie alike."""

    heard: np.ndarray  # [stretch, pilot]: places in the snapshot
    given: np.ndarray | slice  # the same, flat
    matrix: np.ndarray  # [heard pilot, given pilot]


class Cancellation(NamedTuple):
    filters: list[_Filter]
    noise_share: float  # the noise's power after it, over that before

    def apply(self, snapshot: np.ndarray) -> None:
        """In place, on [antenna, pilot]."""
        heard = [snapshot.take(each.heard, axis=1) for each in self.filters]
        for (_, given, matrix), values in zip(self.filters, heard, strict=True):
            cleaned = values.reshape(-1, len(matrix)) @ matrix
            snapshot[:, given] = cleaned.reshape(len(snapshot), -1)


def cancellation_of(
    streams: Streams, pilots: np.ndarray, stream: int, subcarriers: np.ndarray
) -> Cancellation:
    """For one stream, from all streams' `pilots` [stream, row, subcarrier] of one snapshot.

    Its snapshots hold these `subcarriers`.
    """
    own = np.flatnonzero(pilots[stream].any(axis=0))
    on_own = pilots.take(own, axis=2)
    coupling = np.einsum("nrk,rk->nk", on_own, on_own[stream].conj())
    # Rounded, so that every slot with these ports finds the same filters in the cache.
    coupling = np.round(coupling / coupling[stream], 4) + np.complex64(0)
    coupling[stream] = 0
    partners = coupling[coupling.any(axis=1)].astype(np.complex64)
    offsets = streams.frequencies[own] - streams.frequencies[own[0]]
    places = np.array([np.searchsorted(subcarriers, own), offsets], np.int64)
    return _cancellation(places.tobytes(), partners.tobytes(), streams.delays)


@lru_cache(maxsize=256)
def _cancellation(places: bytes, partners: bytes, delays: tuple[float, float]) -> Cancellation:
    own, frequencies = np.frombuffer(places, np.int64).reshape(2, -1)
    coupling = np.frombuffer(partners, np.complex64).reshape(-1, len(own))
    length = min(WIDTH + 2 * SUPPORT, len(own))
    width = length if length == len(own) else WIDTH
    alike: dict[tuple[bytes, bytes, int, int], list[int]] = {}
    for first in range(0, len(own), width):
        start = min(max(first - SUPPORT, 0), len(own) - length)
        heard, count = slice(start, start + length), min(width, len(own) - first)
        if coupling[:, first : first + count].any():
            offsets = frequencies[heard] - frequencies[start]
            key = offsets.tobytes(), coupling[:, heard].tobytes(), first - start, count
            alike.setdefault(key, []).append(start)
    filters, noise = [], float(len(own))
    for (offsets_, coupling_, skipped, count), starts in alike.items():
        places_, given = own[np.add.outer(starts, range(length))], slice(skipped, skipped + count)
        matrix = np.ascontiguousarray(_matrix(offsets_, coupling_, delays)[:, given])
        filters.append(_Filter(places_, _as_slice(places_[:, given].ravel()), matrix))
        noise += len(starts) * (np.vdot(matrix, matrix).real - count)
    return Cancellation(filters, noise / len(own))


def _as_slice(places: np.ndarray) -> np.ndarray | slice:
    """If they follow one another, since writing to a slice is far faster."""
    return slice(places[0], places[-1] + 1) if (np.diff(places) == 1).all() else places


@lru_cache(maxsize=256)
def _matrix(offsets: bytes, partners: bytes, delays: tuple[float, float]) -> np.ndarray:
    frequencies = np.frombuffer(offsets, np.int64)
    coupling = np.frombuffer(partners, np.complex64).reshape(-1, len(frequencies))
    lags = np.subtract.outer(frequencies, frequencies)
    channel = np.sinc(lags * (delays[1] - delays[0])) * np.exp(-1j * np.pi * lags * sum(delays))
    kept = channel + FLOOR * np.eye(len(lags))
    everything = kept + channel * (coupling.T @ coupling.conj())
    return np.linalg.solve(everything.T, kept.T).astype(np.complex64)
