"""How each stream's channel changes across a frame: a turn of phase, and fading around it.

The fading's correlation is Jakes', with a tenth of the power somewhat faster, since the scatterers
move too. Doppler frequencies and offsets are in subcarriers.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...link.streams import Streams
from ..caching import cached_while_alive
from ..phase import WANDER
from .training import training_of

#: The Doppler frequencies that are told apart, in turns over the frame.
TURNS = 2.0 ** (np.arange(-40, 8) / 4)
#: What is assumed, in turns, until pilots or data that lie far enough apart show otherwise.
UNSEEN_TURNS = 0.04
#: Pilots this many symbols apart show the fading.
LONG_BASELINE = 2.5
MAX_MODES = 12
#: What a simpler model of the fading may add to the noise, as a share of it.
MODEL_ERROR = 0.006

_COSINES = np.cos(np.pi * (np.arange(32) + 0.5) / 32)


def correlation(turns: np.ndarray) -> np.ndarray:
    """Over a time in which the fastest ray makes this many turns. J0 is a mean of cosines."""
    phases = 2 * np.pi * np.multiply.outer(turns, _COSINES)
    return (0.9 * np.cos(phases) + 0.1 * np.cos(1.5 * phases)).mean(axis=-1)


def duration(streams: Streams) -> float:
    return float(streams.times[-1] - streams.times[0] + 1)


class Motion(NamedTuple):
    """Each field is [stream]."""

    power: np.ndarray  # of the channel, as a mean over antennas
    offset: np.ndarray
    turns: np.ndarray  # the Doppler frequency, in turns over the frame
    baseline: np.ndarray  # the longest time between pilots that were compared


class _Pair(NamedTuple):
    """Two snapshots with pilots on the same subcarriers."""

    elapsed: float
    first: int
    second: int
    gain: float  # the sum of their energies' products
    pilots: float  # independent pilots


@cached_while_alive
def _pairs(streams: Streams) -> list[list[_Pair]]:
    """For each stream, with the shortest first: each snapshot and the next, and the outermost."""
    training, found = training_of(streams), []
    for stream, energy in enumerate(training.energy):
        gains, common = energy @ energy.T, np.sign(energy) @ np.sign(energy).T
        later = np.triu(common > common.max() / 4, 1)
        firsts = np.flatnonzero(later.any(axis=1)).tolist()
        chosen = {(first, int(later[first].argmax())) for first in firsts}
        chosen |= {(first, int(np.flatnonzero(later[first])[-1])) for first in firsts[:1]}
        pairs = [
            _Pair(
                float(training.times[j] - training.times[i]), i, j, float(gains[i, j]),
                float(common[i, j]) / (1 + ((stream, i) in training.partners)),
            )
            for i, j in chosen
        ]  # fmt: skip
        found.append(sorted(pairs))
    return found


@cached_while_alive
def pilots_span_time(streams: Streams) -> bool:
    """Whether any stream's pilots lie a long baseline apart.

    Adjacent pilots alone show a slope too, but so faintly that a radio's flaws would decide it.
    """
    training = training_of(streams)
    times = (training.times[sends] for sends in training.energy.any(axis=2))
    return any(own[-1] - own[0] > LONG_BASELINE for own in times if len(own))


def measure_motion(
    streams: Streams, snapshots: np.ndarray, noise: float, noise_samples: float, offsets: bool
) -> Motion:
    """From `Training.correlate`, with one `noise` variance at all antennas."""
    training, antennas = training_of(streams), snapshots.shape[2]
    axes = snapshots.view(np.float32).reshape(*snapshots.shape[:2], -1)
    gains = np.einsum("njk,njk->nj", training.energy, training.energy) + 1e-30
    floors = noise * training.energy.sum(axis=2) / gains
    for place, cancellation in training.partners.items():
        floors[place] *= cancellation.noise_share
    totals = np.einsum("njx,njx->nj", axes, axes) / (antennas * gains)
    powers = np.maximum(totals - floors, 0.02 * floors + 1e-20)

    motion = np.zeros((4, len(powers)))
    motion[0] = (powers * gains).sum(axis=1) / gains.sum(axis=1)
    for stream, pairs in enumerate(_pairs(streams)):
        own, floor, own_power = snapshots[stream], floors[stream].tolist(), powers[stream].tolist()
        seen = []
        for elapsed, i, j, gain, count in pairs:
            level = math.sqrt(own_power[i] * own_power[j])
            rho = complex(np.vdot(own[i], own[j])) / (gain * antennas * level)
            seen.append(_Seen(elapsed, rho, (floor[i] + floor[j]) / (2 * level), count * antennas))
        offset = _offset(seen, antennas) if offsets else 0.0
        turns = _fading(seen, offset, duration(streams), noise_samples * antennas)
        motion[1:, stream] = offset, turns, pairs[-1].elapsed if pairs else 0
    return Motion(*motion)


class _Seen(NamedTuple):
    elapsed: float
    rho: complex  # the correlation of two snapshots
    noise: float  # over the signal
    samples: float


def _offset(seen: list[_Seen], antennas: int) -> float:
    """Each baseline tells how many whole turns the next longer one holds."""
    slope, variance = 0.0, 1.0
    for elapsed, rho, noise, samples in seen:
        size = min(abs(rho), 1.0) + 1e-6
        turn = cmath.phase(rho * cmath.exp(-1j * slope * elapsed))
        if size < 0.7 and variance * elapsed**2 < 0.5 and abs(turn) > math.pi / 2:
            turn -= math.copysign(math.pi, turn)  # fast fading makes the correlation negative
        error = (2 * noise + noise**2) / samples + (1 - min(size**2, 1)) / (4 * antennas)
        error = error / (2 * size**2) + WANDER**2 * elapsed
        gain = variance * elapsed / (variance * elapsed**2 + error)
        slope, variance = slope + gain * turn, variance * (1 - gain * elapsed)
    return slope / (2 * math.pi)


@lru_cache(maxsize=256)
def _correlations(share_of_frame: float) -> np.ndarray:
    return correlation(TURNS * share_of_frame)


def _fading(seen: list[_Seen], offset: float, frame_time: float, noise_samples: float) -> float:
    """The slowest fading that fits, in turns. It errs on the fast side, where errors cost less."""
    cost = np.zeros(len(TURNS))
    for elapsed, rho, noise, samples in seen:
        if elapsed > LONG_BASELINE:
            kept = (rho * cmath.exp(-2j * math.pi * offset * elapsed)).real
            kept = min(kept, 1) - 0.7 * noise * math.sqrt(1 / samples + 1 / noise_samples)
            cost += (_correlations(round(elapsed / frame_time, 3)) - kept) ** 2
    if not cost.any():
        return UNSEEN_TURNS
    # Past its first minimum the correlation takes the same values again.
    rising = np.flatnonzero((np.diff(cost) > 0) & (cost[:-1] < cost.min() + 0.01))
    return float(TURNS[rising[0] if len(rising) else -1])


@lru_cache(maxsize=512)
def _roots(times: tuple[float, ...], index: int) -> np.ndarray:
    """F [symbol, mode], the strongest first, for which F F^T is the fading's correlation."""
    lags = np.subtract.outer(times, times) / (times[-1] - times[0] + 1)
    powers, vectors = np.linalg.eigh(correlation(TURNS[index] * lags))
    roots = np.zeros((len(times), MAX_MODES))
    roots[:, : len(times)] = (vectors * np.sqrt(powers.clip(0)))[:, : -MAX_MODES - 1 : -1]
    return roots


def fading_modes(streams: Streams, turns: np.ndarray, snr: np.ndarray, least: int) -> np.ndarray:
    """F [stream, symbol, mode], with as many modes as streams of this SNR need, or `least`."""
    times = tuple(streams.times.tolist())
    indices = np.searchsorted(TURNS * 2 ** (1 / 8), turns).clip(0, len(TURNS) - 1)
    roots = np.array([_roots(times, index) for index in indices.tolist()])
    left_out = np.einsum("ntq,ntq,n->q", roots, roots, snr)[::-1].cumsum() / len(times)
    return roots[..., : max(np.count_nonzero(left_out > MODEL_ERROR), least)]


def decoupled(roots: np.ndarray, precision: np.ndarray, most: int) -> np.ndarray:
    """Rotate F so that its modes are orthogonal under `precision` [stream, symbol] as well.

    Each can then be estimated on its own. The `most` that are seen best are kept.
    """
    if roots.shape[2] == 1:
        return roots
    _, rotation = np.linalg.eigh((roots * precision[..., None]).swapaxes(1, 2) @ roots)
    return roots @ rotation[..., : -most - 1 : -1]
