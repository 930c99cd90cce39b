"""Finding where frames begin in a stream of them that has lost an unknown number of samples.

The cyclic prefixes give the symbol timing, with no need for a preamble. Which symbol is a frame's
first is then found by trial: only there do the decoded bits explain the samples.
"""

from functools import cache

import numpy as np

from ..errors import InputError
from ..link.profile import Profile
from ..link.transmitter import Transmitter
from ..receiver.receiver import Receiver

_TRIAL_FRAMES, _TRIAL_ITERATIONS = 2, 6
#: At a wrong timing, the decoded bits leave 97% of the power or more unexplained.
_MAX_RESIDUAL = 0.85
#: The prefixes' timing stands unless a neighbour's residual is this much smaller.
_BETTER_RATIO = 0.95


def frame_boundary(profile: Profile, samples: np.ndarray) -> int:
    """Where the first whole frame starts in [sample, antenna], three or more frames long."""
    length, receiver = profile.frame_length, Receiver(profile, iterations=_TRIAL_ITERATIONS)
    samples = np.nan_to_num(samples, posinf=0, neginf=0)

    @cache
    def residual(start: int) -> float:
        frames = np.split(samples[start % length :][: _TRIAL_FRAMES * length], _TRIAL_FRAMES)
        return float(np.mean([_residual(receiver, frame) for frame in frames]))

    # The prefixes mislead by a few samples where the channel has another delay profile.
    timings, reach = _symbol_timings(profile, samples), max(profile.channel.taps // 4, 1)
    for shift in (0, -reach, reach):
        start = min((timing + shift for timing in timings), key=residual)
        if residual(start) < _MAX_RESIDUAL:
            best = min(range(start - reach, start + reach + 1, 1 + reach // 8), key=residual)
            return (best if residual(best) < _BETTER_RATIO * residual(start) else start) % length
    raise InputError(
        "samples were lost when the flowgraph was stopped or locked, and the frames' boundary "
        "could not be found again; use a Recording Source, or a Frame Synchroniser"
    )


def _residual(receiver: Receiver, frame: np.ndarray) -> float:
    """The share of a frame's power that its decoded bits and estimated channel do not explain."""
    profile, result = receiver.profile, receiver.decode(frame)
    sent = Transmitter(profile).send(result.bits)
    modelled = np.zeros_like(frame)
    for tap, gains in enumerate(result.taps.T):
        modelled += np.roll(sent, tap - profile.channel.early, axis=0) @ gains
    return float(np.var(frame - modelled) / max(np.var(frame), 1e-37))


def _symbol_timings(profile: Profile, samples: np.ndarray) -> list[int]:
    """The frame starts that best line up the prefixes: one for each OFDM symbol."""
    length, size = profile.frame_length, profile.ofdm.subcarriers
    bits = np.random.default_rng(0).integers(0, 2, (profile.users, profile.payload_bits))
    sent = Transmitter(profile).send(bits)
    repeats = np.abs(sent - np.roll(sent, -size, axis=0)).max(axis=1) < 1e-4 * np.abs(sent).max()
    usable = (len(samples) - size) // length * length
    scaled = samples / np.maximum(np.abs(samples).mean(axis=0), 1e-30)
    products = np.einsum("nm,nm->n", scaled[:usable], scaled[size : size + usable].conj())
    expected = np.fft.fft(repeats) * np.fft.fft(profile.channel.powers, length)
    fit = np.abs(np.fft.ifft(np.fft.fft(products.reshape(-1, length).sum(0)) * expected.conj()))
    timings = []
    for _ in range(profile.ofdm.symbols):
        timings.append(int(fit.argmax()))
        fit[np.arange(timings[-1] - size // 2, timings[-1] + size // 2 + 1) % length] = -1
    return timings
