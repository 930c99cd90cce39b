"""Overlapping sub-bands, in each of which a channel is a sum over a few dozen delays.

Solving for them costs the cube of that number and not of the band's width, so time and memory are
linear in subcarriers. The delays lie closer together than a sub-band resolves, and reach a little
past both ends of the range, so that a fractional delay leaves no error at the band's edges.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...kernels.memory import empty
from ...link.streams import Streams
from ..caching import cached_while_alive

OVERSAMPLING, MARGIN = 1.3, 2
#: How many delays a sub-band resolves: at most if it is the only one, and otherwise.
RESOLVED_ALONE, RESOLVED = 27, 16
MAX_WIDTH = 600
#: How far the first guess at the PDP falls across the range, in nepers.
DECAY = 3.0
#: The share of a sub-band, on each side, that only supports the estimate of the rest.
OVERLAP = 0.1


class _Band(NamedTuple):
    heard: slice
    given: slice
    analysis: np.ndarray  # [delay, heard subcarrier]
    lags: np.ndarray  # [heard subcarrier, delay], as real and imaginary parts
    synthesis: np.ndarray  # [delay, given subcarrier]


class Subbands:
    """w(f) = sum_d gain[d] exp(-2 pi j f delays[d]), with f counted from a sub-band's middle."""

    def __init__(self, frequencies: np.ndarray, delays: tuple[float, float]) -> None:
        spread, span = delays[1] - delays[0], int(frequencies[-1] - frequencies[0] + 1)
        count, width = 1, float(span)
        if span * spread > RESOLVED_ALONE or span > MAX_WIDTH:
            widest = RESOLVED / max(spread, RESOLVED / MAX_WIDTH)
            count = math.ceil((span / widest - 2 * OVERLAP) / (1 - 2 * OVERLAP))
            width = span / (count * (1 - 2 * OVERLAP) + 2 * OVERLAP)
        # Coarse steps would carry a narrow band's margin out to where its pilots alias.
        step = min(1 / (OVERSAMPLING * width), spread / 8 or math.inf)
        size = math.ceil(spread / step) + 1 + 2 * MARGIN
        self.delays = sum(delays) / 2 + step * (np.arange(size) - (size - 1) / 2)
        #: [delay]: a first guess at the PDP. It falls, so that of two delays which a comb of
        #: pilots cannot tell apart, the earlier is believed.
        self.nominal = np.exp(-DECAY * np.abs(self.delays - delays[0]) / (spread + step))
        self.nominal[np.abs(self.delays - sum(delays) / 2) > spread / 2 + step] *= 0.1
        self.nominal = (self.nominal / self.nominal.sum()).astype(np.float32)

        self._subcarriers, self._bands = len(frequencies), []
        middles = frequencies[0] - 0.5 + np.linspace(width / 2, span - width / 2, count)
        borders = np.searchsorted(frequencies, (middles[1:] + middles[:-1]) / 2).tolist()
        for middle, given in zip(middles, pairwise([0, *borders, len(frequencies)]), strict=True):
            if given[0] < given[1]:
                first, end = np.searchsorted(frequencies, [middle - width / 2, middle + width / 2])
                turns = np.exp(2j * np.pi * np.outer(self.delays, frequencies[first:end] - middle))
                lags = np.ascontiguousarray((turns * turns[0].conj()).T, np.complex64)
                synthesis = (
                    turns[:, given[0] - first : given[1] - first].conj().astype(np.complex64)
                )
                analysis = turns.astype(np.complex64)
                self._bands.append(
                    _Band(
                        slice(first, end), slice(*given), analysis, lags.view(np.float32), synthesis
                    )
                )

    def analyse(self, precision: np.ndarray, weighted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Evidence on subcarriers to evidence on delays, as `kernels.solve_delays` takes it.

        `weighted` is [stream, mode, antenna, subcarrier], and `precision` lacks the antenna.
        """
        return self.lags(precision), self.match(weighted)

    def lags(self, precision: np.ndarray) -> np.ndarray:
        """[..., subcarrier] to [band, group, delay]."""
        precision = precision.reshape(-1, self._subcarriers)
        lags = empty((len(self._bands), len(precision), 2 * len(self.delays)), np.float32)
        for band, own in zip(self._bands, lags, strict=True):
            np.matmul(precision[:, band.heard], band.lags, out=own)
        return lags.view(np.complex64)

    def match(self, weighted: np.ndarray) -> np.ndarray:
        """[..., antenna, subcarrier] to [band, delay, group, antenna]."""
        links = weighted.reshape(-1, self._subcarriers)
        matched = empty((len(self._bands), len(self.delays), len(links)), np.complex64)
        for band, own in zip(self._bands, matched, strict=True):
            np.matmul(band.analysis, links[:, band.heard].T, out=own)
        return matched.reshape(*matched.shape[:2], -1, weighted.shape[-2])

    def mean_delays(self, pdp: np.ndarray) -> np.ndarray:
        """[delay, stream] to [stream]."""
        return self.delays @ (pdp + 1e-30) / (pdp + 1e-30).sum(axis=0)

    def synthesise(self, gains: np.ndarray) -> np.ndarray:
        """[band, delay, ...] to [link, subcarrier]."""
        gains = gains.reshape(*gains.shape[:2], -1)
        response = empty((gains.shape[2], self._subcarriers), np.complex64)
        for band, own in zip(self._bands, gains, strict=True):
            np.matmul(own.T, band.synthesis, out=response[:, band.given])
        return response


@cached_while_alive
def subbands_of(streams: Streams) -> Subbands:
    offsets = (streams.frequencies - streams.frequencies[0]).astype(np.int64)
    return _subbands(offsets.tobytes(), streams.delays)


@lru_cache(maxsize=32)
def _subbands(frequencies: bytes, delays: tuple[float, float]) -> Subbands:
    return Subbands(np.frombuffer(frequencies, np.int64), delays)
