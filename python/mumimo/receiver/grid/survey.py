"""What the pilots show before any channel estimate: the noise, and each stream's motion."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...link.streams import Streams
from ..observation import NOISE_FLOOR
from ..options import Options
from .carrier_leakage import leaks, unmix_pilots
from .motion import Motion, measure_motion, pilots_span_time
from .noise import NoiseEstimate, pilot_noise
from .training import training_of

#: Each antenna's noise by some other means, for pilots that cannot show it.
NoiseHint = Callable[[], np.ndarray]


class PilotSurvey(NamedTuple):
    """Multiplied by `gain`, all antennas have the same `noise`, and a link has a power near 1."""

    snapshots: np.ndarray  # from `Training.correlate`, at the grid's own scale
    gain: np.ndarray  # [antenna]
    noise: float
    motion: Motion
    offsets: np.ndarray | None  # [stream]: those whose leakage was undone, if any was


def survey_pilots(
    grid: np.ndarray,
    streams: Streams,
    options: Options,
    known_noise: np.ndarray | None,
    hint: NoiseHint | None,
) -> PilotSurvey:
    """`grid` is [antenna, symbol, subcarrier], or has only the rows of the `Training`."""
    training, undone = training_of(streams), None
    snapshots, level = training.correlate(grid)
    mean_level = float(level.sum()) / len(level) + 1e-30
    level += 1e-12 * mean_level + 1e-30
    floor = NOISE_FLOOR * (level if options.per_antenna_noise else mean_level)

    for rounds_left in (2, 1, 0):
        estimate = _noise(streams, snapshots, known_noise, hint)
        if known_noise is not None:
            noise = np.minimum(known_noise, 1e6 * mean_level)
        else:
            noise = estimate.shrunk() if options.per_antenna_noise else estimate.common()
        weights = 1 / np.maximum(noise, floor)
        common = len(streams.pilots) / max(float(level @ weights) / len(level) - 1, 1e-3)
        weights *= (common := min(common, 1e3))
        motion = measure_motion(
            streams, snapshots, weights, common, estimate.samples, options.track_phase
        )
        if not rounds_left or (offsets := _leaking_offsets(streams, motion, common)) is None:
            break
        undone = offsets
        snapshots, _ = training.correlate(unmix_pilots(streams, training.rows_of(grid), offsets))
    return PilotSurvey(snapshots, np.sqrt(weights), common, motion, undone)


def _leaking_offsets(streams: Streams, motion: Motion, noise: float) -> np.ndarray | None:
    if not leaks(streams, motion.offset):
        return None
    # A silent stream's offset is that of noise, or of what its partners leave.
    audible = motion.power > max(0.01 * noise, 1e-3 * motion.power.max())
    offsets = np.where(audible, motion.offset, motion.offset[motion.power.argmax()])
    return offsets if audible.any() and leaks(streams, offsets) else None


def _noise(
    streams: Streams, snapshots: np.ndarray, known: np.ndarray | None, hint: NoiseHint | None
) -> NoiseEstimate:
    if known is not None:
        return NoiseEstimate(known, 1e6)
    estimate = pilot_noise(streams, snapshots)
    # Pilots at one instant may miss what comes later, and dense delays pass for noise.
    if hint is not None and (not pilots_span_time(streams) or estimate.leakage > 1e-4):
        other = NoiseEstimate(hint().astype(float), estimate.samples)
        if other.variance.mean() < 2 * estimate.variance.mean():  # an offset would raise it
            return other
    return estimate
