"""The error of the sample clock, from how far a repeated pilot symbol has drifted."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..kernels.memory import empty
from ..link.profile import Profile
from .acquisition import Lock
from .training import training_of

#: The largest error that is believed. A radio that rounds 1.92 MS/s to 1.923 is 1600 ppm off.
MAX_ERROR = 2.5e-3
#: A drift of fewer samples than this over the frame turns no subcarrier by over 0.03 radians.
NEGLIGIBLE_DRIFT = 0.01
_ONE_GROUP = np.zeros(2, np.int32)


class _Drift(NamedTuple):
    samples: float
    deviation: float
    coherence: float


class _Tables(NamedTuple):
    own: np.ndarray  # [user, bin]: true on its pilots in the first symbol
    slope: np.ndarray  # [bin]: radians for one sample of delay, about the band's middle
    last: int  # the last symbol that repeats the first
    moments: np.ndarray  # [bin, (user, order)]: `own` times the slope to the power 0, 1 and 2


@lru_cache(maxsize=16)
def _tables(profile: Profile) -> _Tables:
    layout, own = profile.layout, training_of(profile, 2).pilots[:, 0] != 0
    slope = 2 * np.pi * np.fft.fftfreq(layout.size, 1.0)
    same = (layout.pilots == layout.pilots[:, :1]).all(axis=(0, 2)) & ~layout.is_data.any(axis=1)
    slope -= slope[layout.bins].mean()
    moments = (own[:, None] * slope ** np.arange(3)[:, None]).reshape(-1, layout.size).T
    last = int(np.flatnonzero(same)[-1])
    return _Tables(own, slope.astype(np.float32), last, moments.astype(np.complex64))


def clock_error(profile: Profile, samples: np.ndarray, level: np.ndarray, lock: Lock) -> float:
    """How many more samples a frame has than it should, as a share; 0 unless that is certain.

    The closing pilot tells it best. Without one, or if the channel has changed by then, the
    preamble's two symbols tell it roughly, and that is used only where the drift is large.
    """
    layout, tables = profile.layout, _tables(profile)
    starts = (layout.starts - profile.channel.early).tolist()
    own = tables.own[list(lock.users)] if 0 < len(lock.users) < profile.users else tables.own

    def drift(symbol: int, moved: int = 0) -> _Drift:
        pair = np.array([starts[0], min(starts[symbol] + moved, len(samples) - layout.size)])
        windows, gains = samples, level
        if lock.combiner is not None:
            windows = samples[(pair[:, None] + np.arange(layout.size)).ravel()] @ lock.combiner
            gains = np.array([0 * windows[0], 1 / (windows.std(axis=0) + 1e-30)], np.complex64)
        at = np.array(pair if windows is samples else [0, layout.size], np.int32)
        spectra = empty((1, layout.size, windows.shape[1]), np.complex64)
        repetition = np.empty((2, 1, layout.size), np.complex64)
        kernels.pilot_spectra(0.0, at, _ONE_GROUP, gains, windows, spectra, repetition)
        if symbol > 1 and not moved and _is_negligible(repetition[:, 0] @ tables.moments, lock):
            return _Drift(0, 0, 1)
        products, bounds = repetition * own
        fit = _fit(products, lock.repetition * float(bounds.real.sum()), tables.slope)
        return fit._replace(samples=fit.samples + int(pair[1]) - starts[symbol])

    span = starts[tables.last] - starts[0]
    fine = drift(tables.last) if tables.last > 1 else _Drift(0, 0, 0)
    if fine.coherence < 0.7:
        rough = drift(1)
        error = rough.samples / layout.size if abs(rough.samples) > 5 * rough.deviation else 0.0
        if abs(error) > MAX_ERROR:
            return 0.0
        if tables.last > 1 and round(error * span):
            fine = drift(tables.last, round(error * span))
        if fine.coherence < 0.6:
            return error if abs(error) * layout.length > 0.2 else 0.0
    certain = max(3 * fine.deviation, NEGLIGIBLE_DRIFT) < abs(fine.samples) < MAX_ERROR * span
    return fine.samples / span if certain else 0.0


def _is_negligible(moments: np.ndarray, lock: Lock) -> bool:
    """The first step of `_fit` on `_Tables.moments` of the products and of their bounds."""
    products, bounds = moments.tolist()
    found = expected = turn = weight = 0.0
    for user in lock.users:
        total, first, second = products[3 * user : 3 * user + 3]
        phase = total.conjugate() / (abs(total) + 1e-30)
        found, expected = found + abs(total), expected + lock.repetition * bounds[3 * user].real
        turn, weight = turn + (phase * first).imag, weight + (phase * second).real
    return found > 0.8 * expected and abs(turn) < NEGLIGIBLE_DRIFT * weight


def _fit(products: np.ndarray, expected: float, slope: np.ndarray) -> _Drift:
    """The delay that explains the phases of `products` [user, bin], each user's own aside."""
    delay, found = 0.0, np.abs(products.sum(axis=1)).sum()
    if found < 0.8 * expected:  # too steep for the small angles below
        padded = np.zeros((len(products), 8 * len(slope)), np.complex64)
        padded[:, np.fft.fftfreq(len(slope), 1 / len(slope)).round().astype(int)] = products
        # A comb of pilots matches again at a delay of one over its spacing.
        reach = max(4 * int(np.count_nonzero(products, axis=1).max()), 1)
        delays = np.arange(-reach, reach)
        delay = float(delays[np.abs(np.fft.ifft(padded)).sum(axis=0)[delays].argmax()] / 8)
    for _ in range(3):
        turned = products * np.exp(1j * delay * slope) if delay else products
        totals = turned.sum(axis=1)
        sizes = np.abs(totals)
        aligned = (totals.conj() / (sizes + 1e-30)).dot(turned) * slope
        if not (weight := float(aligned.real.dot(slope))) > 0:
            return _Drift(0, 0, 0)
        step = -float(aligned.imag.sum()) / weight
        delay += step
        if abs(step) < 0.06:
            break
    errors = aligned.imag + step * aligned.real * slope
    deviation = math.sqrt(errors.dot(errors)) / weight
    return _Drift(delay, deviation, float(sizes.sum()) / (expected + 1e-30))
