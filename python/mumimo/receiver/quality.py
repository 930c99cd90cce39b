"""Each stream's SINR and EVM, measured on the detector's symbols without the truth."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .. import kernels
from ..coding.soft_decoding import take_symbols
from ..kernels.messages import Gaussian, Natural
from ..link.streams import CodeWords, Streams
from .caching import cached_while_alive
from .decoder import moments
from .turbo import Decoded

#: At most this many symbols of a word are measured, which leaves an error of about 0.2 dB.
#: Four times as many are without a CRC, where the EVM is the only sign of how well it went.
SAMPLES = 768
#: Symbols with under this share of a cell's error are clean, if there is no code, and
#: whatever a failing code makes of them: it may simply be the wrong code.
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
        taken = min(count, SAMPLES * (1 if words.has_crc else 4) // layers)
        chosen = np.arange(taken) * count // taken * layers
        firsts = np.arange(0, len(elements), count * layers)[:, None] + np.arange(layers)
        in_words = firsts.reshape(-1, 1) + chosen
        samples.append(_Sample(elements[firsts] // plane, in_words, elements[in_words]))
    return samples


def streams_of(streams: Streams) -> list[np.ndarray]:
    """For each `CodeWords`, the streams [word, layer] that carry it."""
    return [sample.streams for sample in _samples(streams)]


def measure_quality(decoded: Decoded | None, streams: int) -> tuple[np.ndarray, np.ndarray]:
    """SINR and EVM in dB, each [stream], of the extrinsic symbols x_hat.

    The SINR is 1 / mean |x_hat - x|^2, and the EVM is taken from the decided symbols. Where the
    CRC holds, those are x itself.
    """
    if decoded is None:  # no iteration came out finite
        return np.full(streams, -100.0), np.full(streams, 100.0)
    decoder, errors = decoded.decoder, np.ones((2, streams))
    for index, sample in enumerate(_samples(decoder.streams)):
        known = all(decoder.codes[index].done) and isinstance(decoded.evidence, Natural)
        if known:
            errors[:, sample.streams.ravel()] = _errors_from_known(decoded, index, sample)
        else:
            with np.errstate(all="ignore"):
                errors[:, sample.streams.ravel()] = _errors_from_beliefs(decoded, index, sample)
    decibels = 10 * np.log10(np.fmax(np.fmin(errors, 1e10), 1e-10))
    return -decibels[0], decibels[1]


_SOURCES: WeakKeyDictionary[CodeWords, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


def _errors_from_known(decoded: Decoded, index: int, sample: _Sample) -> np.ndarray:
    code, words = decoded.decoder.codes[index], decoded.decoder.streams.code_words[index]
    if words not in _SOURCES:
        _SOURCES[words] = code.sources(sample.in_words)
    errors = np.empty(len(sample.on_grid), np.float32)
    kernels.decoded_errors(
        sample.on_grid,
        *_SOURCES[words],
        code.coded_bits(),
        words.constellation.points,
        tuple(part.ravel() for part in decoded.evidence),
        errors,
    )
    return errors


def _errors_from_beliefs(decoded: Decoded, index: int, sample: _Sample) -> np.ndarray:
    """[2, stream]: against the sent symbols and against the decided ones.

    The code's own opinion (m, v) of x does not depend on x_hat, so |x_hat - m|^2 - v estimates the
    first without bias and without a model of the noise. Where the code knows too little for that
    to be accurate, the error under the belief serves.
    """
    code, words = decoded.decoder.codes[index], decoded.decoder.streams.code_words[index]
    sums, bits = np.empty((4, len(sample.on_grid)), np.float32), words.constellation.bits
    kernels.symbol_errors(bits, *_sampled_symbols(decoded, index, sample), sums)
    by_code, its_deviation, by_belief, from_nearest = sums
    cautious = np.fmax(by_belief, by_code - 2 * its_deviation)
    error = np.where(its_deviation < 0.08 * by_code, by_code, cautious)
    # Noise fills a point's cell with an error of 1 / (points - 1).
    unsure = (~code.done).repeat(sample.streams.shape[1]) & (
        words.has_crc or words.efficiency >= bits
    )
    error = np.where(unsure & (from_nearest < CLUSTERED / (2**bits - 1)), from_nearest, error)
    return np.array([error, from_nearest])


def _sampled_symbols(
    decoded: Decoded, index: int, sample: _Sample
) -> tuple[Natural, Gaussian, Gaussian]:
    if decoded.known_symbols is None and isinstance(decoded.evidence, Natural):
        evidence = Natural(*(part.take(sample.on_grid) for part in decoded.evidence))
        opinion = take_symbols(decoded.decoder.prior_llr(index), sample.in_words)
        return evidence, *moments(evidence, opinion)
    symbols = decoded.symbols()
    evidence = Natural(*(part.take(sample.on_grid) for part in symbols.evidence))
    from_code, belief = (
        Gaussian(*(part.take(sample.on_grid) for part in whole))
        for whole in (symbols.from_code, symbols.belief)
    )
    return evidence, from_code, belief
