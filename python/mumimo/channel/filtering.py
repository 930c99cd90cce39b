"""Convolution with a channel that may move, and pulses for fractional delays."""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import kernels
from ..kernels.memory import empty
from ..link.impulse_response import ImpulseResponse, time_modes
from ..link.layout import FrameLayout

#: Longer filters are cheaper by overlap-save.
DIRECT_TAPS = 32
#: Kaiser's beta for about 65 dB.
KAISER_BETA = 6.0
#: Samples on each side of the filters for the radios' delays and clocks. Their error is under
#: -40 dB up to 7/8 of the band, which is what the testbed profiles use.
DELAY_FILTER_REACH = 20
#: Delays in a sample that the resampler has a filter for. Rounding to them costs -72 dB.
RESAMPLER_PHASES = 2048


def pulse_reach(layout: FrameLayout) -> int:
    """Samples on each side of a pulse that is flat within -60 dB on the used subcarriers.

    Kaiser's formula asks for 2 / guard, where `guard` is the unused share of the band. With less
    than a sixteenth of it unused, the outermost subcarriers droop, as behind a radio's filters.
    """
    edge = np.minimum(layout.bins, layout.size - layout.bins).max()
    guard = max(1 - 2 * edge / layout.size, 1 / 16)
    return max(math.ceil(2 / guard), 8)


def pulse(times: np.ndarray, reach: int) -> np.ndarray:
    """A Kaiser-windowed sinc at these times, in samples from its peak."""
    from scipy.special import i0

    values, inside = np.zeros(times.shape, np.float32), np.abs(times) < reach
    window = i0(KAISER_BETA * np.sqrt(1 - (times[inside] / reach) ** 2)) / i0(KAISER_BETA)
    values[inside] = np.sinc(times[inside]) * window
    return values


def delayed(samples: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Each column through a Hann-windowed sinc, delayed by DELAY_FILTER_REACH + delays[column]."""
    reach = DELAY_FILTER_REACH
    times = np.arange(-reach, reach + np.ceil(delays.max()) + 1) - delays[:, None]
    filters = np.sinc(times) * np.cos(np.pi / 2 * (times / reach).clip(-1, 1)) ** 2
    return np.array([np.convolve(*pair) for pair in zip(samples.T, filters, strict=True)]).T


def resampled(samples: np.ndarray, origin: int, delay: float, drifts: np.ndarray) -> np.ndarray:
    """Each column with its sample origin + n moved to origin + delay + n (1 + drift).

    The result begins DELAY_FILTER_REACH samples earlier than `samples`.
    """
    reach, bank = DELAY_FILTER_REACH, _resampler_bank()
    longer = math.ceil(np.abs(drifts).max() * len(samples)) + 1
    times = np.arange(-reach, len(samples) + reach + longer) - origin - delay
    margin = 2 * (reach + longer + 1)
    padded = np.pad(samples.T.astype(np.complex64), ((0, 0), (margin, margin)))
    result = np.empty((len(times), len(drifts)), np.complex64)
    for drift in np.unique(drifts):
        steps = np.rint((times / (1 + drift) + origin) * RESAMPLER_PHASES).astype(np.int64)
        whole, phase = np.divmod(steps, RESAMPLER_PHASES)
        filters = bank[phase][:, None]
        for column in np.flatnonzero(drifts == drift):
            windows = sliding_window_view(padded[column], 2 * reach)[whole + margin - reach + 1]
            parts = filters @ windows.view(np.float32).reshape(len(times), -1, 2)
            result[:, column] = parts.view(np.complex64).ravel()
    return result


@cache
def _resampler_bank() -> np.ndarray:
    reach, fractions = DELAY_FILTER_REACH, np.arange(RESAMPLER_PHASES) / RESAMPLER_PHASES
    return pulse(np.arange(1 - reach, reach + 1) - fractions[:, None], reach)


def through(channel: ImpulseResponse, sent: np.ndarray, lead: int = 0) -> np.ndarray:
    """[sample, user] to [sample, antenna], for a frame that starts at sent[lead].

    Each user's samples, times each time mode, act as a user with a channel that stands still.
    """
    taps, count, users, antennas = channel.modes.shape
    if count > 1:
        length = channel.length
        margin = max(lead, len(sent) - lead - length)
        weights = time_modes(count, length, margin)[margin - lead :][: len(sent)]
        spread = np.einsum("tq,tn->tqn", weights, sent.view(np.float32), order="C")
        sent = spread.reshape(len(sent), -1).view(np.complex64)
    return convolve(sent, channel.modes.reshape(taps, count * users, antennas))


def convolve(sent: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """[sample, user] and [tap, user, antenna] to the whole convolution, [sample, antenna]."""
    if len(taps) > DIRECT_TAPS:
        return _overlap_save(sent, taps)
    received = empty((len(sent) + len(taps) - 1, taps.shape[2]), np.complex64)
    kernels.convolve(sent, taps, received)
    return received


def _overlap_save(sent: np.ndarray, taps: np.ndarray) -> np.ndarray:
    count, users, antennas = taps.shape
    size, overlap = 1 << (2 * count).bit_length(), count - 1
    step, length = size - overlap, len(sent) + overlap
    blocks, bins = -(-length // step), np.arange(size, dtype=np.int32)
    response = empty((size, users, antennas), np.complex64)
    kernels.partial_dft(
        size, 1.0, bins[:count], bins, taps.reshape(count, -1), response.reshape(size, -1)
    )
    spectra = empty((blocks, size, users), np.complex64)
    for block, spectrum in enumerate(spectra):
        first = block * step - overlap
        part, lead = sent[max(first, 0) : first + size], max(-first, 0)
        kernels.partial_dft(size, 1.0, bins[lead : lead + len(part)], bins, part, spectrum)
    mixed = empty((blocks, size, antennas), np.complex64)
    np.matmul(spectra.swapaxes(0, 1), response, out=mixed.swapaxes(0, 1))
    received = empty((blocks, step, antennas), np.complex64)
    times = -bins[overlap:] % np.int32(size)  # the inverse DFT at n is the forward one at -n
    for spectrum, out in zip(mixed, received, strict=True):
        kernels.partial_dft(size, 1 / size, bins, times, spectrum, out)
    return received.reshape(-1, antennas)[:length]
