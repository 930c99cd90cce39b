"""How each stream's channel changes across a frame: a turn of phase, and fading around it.

The fading's correlation is Jakes', with a tenth of the power somewhat faster, since the scatterers
move too. Doppler frequencies and offsets are in subcarriers.
"""

import cmath
import math
import operator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...link.streams import Streams
from ..caching import cached_while_alive
from ..phase import OFFSET_DEVIATION, WANDER
from .training import snapshot_products, training_of

#: The Doppler frequencies that are told apart, in turns over the frame.
TURNS = 2.0 ** (np.arange(-40, 8) / 4)
#: What is assumed, in turns, until pilots or data that lie far enough apart show otherwise.
UNSEEN_TURNS = 0.04
#: Pilots this many symbols apart show the fading.
LONG_BASELINE = 2.5
MAX_MODES = 12
#: What a simpler model of the fading may add to the noise, as a share of it.
MODEL_ERROR = 0.006

_USUAL_SLOPE = 2 * np.pi * OFFSET_DEVIATION
_COSINES = np.cos(np.pi * (np.arange(32) + 0.5) / 32)


def correlation(turns: np.ndarray) -> np.ndarray:
    """Over a time in which the fastest ray makes this many turns. J0 is a mean of cosines."""
    phases = 2 * np.pi * np.multiply.outer(turns, _COSINES)
    return (0.9 * np.cos(phases) + 0.1 * np.cos(1.5 * phases)).mean(axis=-1)


def duration(streams: Streams) -> float:
    return float(streams.times[-1] - streams.times[0] + 1)


class _Seen(NamedTuple):
    elapsed: float
    rho: complex  # the correlation of two snapshots
    noise: float  # over the signal
    samples: float


class Motion(NamedTuple):
    power: np.ndarray  # [stream]: of the channel, as a mean over antennas
    power_deviation: np.ndarray  # [stream]: of that figure, for a stream that is silent
    offset: np.ndarray  # [stream]
    seen: list[list[_Seen]]  # for each stream, with the shortest baseline first
    duration: float
    noise_samples: float

    @property
    def baseline(self) -> list[float]:
        """[stream]: the longest time between pilots that were compared."""
        return [own[-1].elapsed if own else 0.0 for own in self.seen]

    @property
    def turns(self) -> np.ndarray:
        """[stream]: the Doppler frequency in turns over the frame.

        It errs on the fast side, where errors cost less.
        """
        streams = range(len(self.seen))
        return np.array([_slowest_fading(self._kept(n, -0.7), self.duration) for n in streams])

    def drift(self, stream: int) -> float:
        """The least share of its power that fading puts outside the frame's mean channel."""
        slopes = ((1 - kept) / elapsed**2 for elapsed, kept in self._kept(stream, 2.0))
        return max([0.0, *slopes]) * self.duration**2 / 6

    def _kept(self, stream: int, deviations: float) -> list[tuple[float, float]]:
        """Each long baseline, and its correlation apart from the offset, moved by `deviations`."""
        slope = -2j * math.pi * float(self.offset[stream])
        return [
            (
                elapsed,
                min((rho * cmath.exp(slope * elapsed)).real, 1)
                + deviations * noise * math.sqrt(1 / samples + 1 / self.noise_samples),
            )
            for elapsed, rho, noise, samples in self.seen[stream]
            if elapsed > LONG_BASELINE
        ]


class _Pair(NamedTuple):
    """Two snapshots with pilots on the same subcarriers."""

    elapsed: float
    first: int
    second: int
    gain: float  # the sum of their energies' products
    pilots: float  # independent pilots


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


class _Tables(NamedTuple):
    pairs: list[list[_Pair]]
    members: np.ndarray  # for `snapshot_products`: each snapshot with itself, and then the pairs
    gains: list[list[float]]  # [stream, snapshot]: the sum of the squares of its energies
    floors: list[list[float]]  # [stream, snapshot]: the power that noise of 1 seems to give it
    deviations: np.ndarray  # [stream]: of the mean of that, at one antenna


@cached_while_alive
def _tables(streams: Streams) -> _Tables:
    training, pairs = training_of(streams), _pairs(streams)
    gains = np.einsum("njk,njk->nj", training.energy, training.energy, dtype=float) + 1e-30
    floors = training.energy.sum(axis=2) / gains
    for place, cancellation in training.partners.items():
        floors[place] *= cancellation.noise_share
    members, count = [(i, i) for i in range(gains.size)], gains.shape[1]
    for n, own in enumerate(pairs):
        members += [(n * count + pair.first, n * count + pair.second) for pair in own]
    deviations = gains.sum(axis=1) ** -0.5
    return _Tables(pairs, np.array(members, np.int32), gains.tolist(), floors.tolist(), deviations)


def measure_motion(
    streams: Streams,
    snapshots: np.ndarray,
    weights: np.ndarray,
    noise: float,
    noise_samples: float,
    offsets: bool,
) -> Motion:
    """From `Training.correlate`. `weights` [antenna] on its powers give all one `noise`."""
    tables, antennas = _tables(streams), len(weights)
    products = (snapshot_products(snapshots, tables.members) @ (weights / antennas)).tolist()
    squares, lagged = iter(products), iter(products[snapshots.shape[0] * snapshots.shape[1] :])
    mean_powers, found, all_seen = [], [], []
    for gains, shares, pairs in zip(tables.gains, tables.floors, tables.pairs, strict=True):
        floors = [noise * share for share in shares]
        powers = [
            max(next(squares).real / gain - floor, 0.02 * floor + 1e-20)
            for gain, floor in zip(gains, floors, strict=True)
        ]
        seen = []
        for elapsed, i, j, gain, count in pairs:
            level = math.sqrt(powers[i] * powers[j])
            rho, unwanted = next(lagged) / (gain * level), (floors[i] + floors[j]) / (2 * level)
            seen.append(_Seen(elapsed, rho, unwanted, count * antennas))
        mean_powers.append(sum(map(operator.mul, powers, gains)) / sum(gains))
        found.append(_offset(seen, antennas) if offsets else 0.0)
        all_seen.append(seen)
    return Motion(
        np.array(mean_powers),
        tables.deviations * (noise / math.sqrt(antennas)),
        np.array(found),
        all_seen,
        duration(streams),
        noise_samples * antennas,
    )


def _offset(seen: list[_Seen], antennas: int) -> float:
    """Each baseline tells how many whole turns the next longer one holds."""
    slope, variance = 0.0, 1.0
    for elapsed, rho, noise, samples in seen:
        if slope**2 < 9 * variance:  # a small offset is likelier, unless the pilots rule it out
            slope *= _USUAL_SLOPE**2 / (_USUAL_SLOPE**2 + variance)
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


def _slowest_fading(correlations: list[tuple[float, float]], frame_time: float) -> float:
    """In turns, from (baseline, correlation)."""
    cost = np.zeros(len(TURNS))
    for elapsed, kept in correlations:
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
