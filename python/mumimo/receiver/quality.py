"""Each stream's SINR and EVM, measured on the detector's symbols without the truth."""

from typing import NamedTuple

import numpy as np

from .. import kernels
from ..kernels.messages import Gaussian, Natural
from ..link.streams import Streams
from .caching import cached_while_alive
from .decoder import moments
from .turbo import Iterate

#: At most this many symbols of a stream are measured, which leaves an error of about 0.1 dB.
SAMPLES = 2048
#: Symbols with under this share of a cell's error are clean, whatever a failing code makes of
#: them: it may simply be the wrong code.
CLUSTERED = 0.25


class _Sample(NamedTuple):
    """Of the streams of some code words."""

    streams: np.ndarray  # [word, layer]
    in_words: np.ndarray  # [stream, sample]: flat indices to [word, symbol]
    on_grid: np.ndarray  # the same symbols, as flat indices to [stream, symbol, subcarrier]


@cached_while_alive
def _samples(streams: Streams) -> list[_Sample]:
    samples, plane = [], streams.pilots[0].size
    for words in streams.code_words:
        elements = words.elements.ravel()
        layers = len(np.unique(words.elements[0, :64] // plane))  # they take the symbols in turn
        count = words.elements.shape[1] // layers
        chosen = np.arange(min(count, SAMPLES)) * count // min(count, SAMPLES) * layers
        firsts = np.arange(0, len(elements), count * layers)[:, None] + np.arange(layers)
        in_words = firsts.reshape(-1, 1) + chosen
        samples.append(_Sample(elements[firsts] // plane, in_words, elements[in_words]))
    return samples


def streams_of(streams: Streams) -> list[np.ndarray]:
    """For each `CodeWords`, the streams [word, layer] that carry it."""
    return [sample.streams for sample in _samples(streams)]


def measure_quality(iterate: Iterate | None, streams: int) -> tuple[np.ndarray, np.ndarray]:
    """SINR and EVM in dB, each [stream], of the extrinsic symbols x_hat.

    The SINR is 1 / mean |x_hat - x|^2. The code's own opinion (m, v) of x does not depend on
    x_hat, so |x_hat - m|^2 - v estimates that error without bias and without a model of the noise.
    Where the code knows too little for that to be accurate, the error under the belief serves.
    """
    if iterate is None:  # no iteration came out finite
        return np.full(streams, -100.0), np.full(streams, 100.0)
    decoder, errors = iterate.decoder, np.ones((4, streams))
    clustered = np.zeros(streams, bool)
    for index, sample in enumerate(_samples(decoder.streams)):
        sums = np.empty((4, len(sample.on_grid)), np.float32)
        bits = decoder.streams.code_words[index].constellation.bits
        kernels.symbol_errors(bits, *_sampled_symbols(iterate, index, sample), sums)
        errors[:, sample.streams.ravel()] = sums
        if decoder.streams.code_words[index].has_crc:
            # Noise fills a point's cell with an error of 1 / (points - 1).
            failed = ~decoder.codes[index].done[:, None]
            clustered[sample.streams] = failed & (
                errors[3, sample.streams] < CLUSTERED / (2**bits - 1)
            )
    by_code, its_deviation, by_belief, from_nearest = errors
    cautious = np.fmax(by_belief, by_code - 2 * its_deviation)
    error = np.where(its_deviation < 0.08 * by_code, by_code, cautious)
    error = np.where(clustered, from_nearest, error)
    decibels = 10 * np.log10(np.fmax(np.fmin([error, from_nearest], 1e10), 1e-10))
    return -decibels[0], decibels[1]


def _sampled_symbols(
    iterate: Iterate, index: int, sample: _Sample
) -> tuple[Natural, Gaussian, Gaussian]:
    if iterate.known_symbols is None and isinstance(iterate.evidence, Natural):
        evidence = Natural(*(part.take(sample.on_grid) for part in iterate.evidence))
        # Before any decoding, a code's opinion is all zeros.
        opinion = iterate.decoder.codes[index].extrinsic_at(sample.in_words)
        return evidence, *moments(evidence, opinion)
    symbols = iterate.symbols()
    evidence = Natural(*(part.take(sample.on_grid) for part in symbols.evidence))
    from_code, belief = (
        Gaussian(*(part.take(sample.on_grid) for part in whole))
        for whole in (symbols.from_code, symbols.belief)
    )
    return evidence, from_code, belief
