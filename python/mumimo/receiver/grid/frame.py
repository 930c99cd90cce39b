"""One frame as the grid receiver sees it: whitened, at unit scale, perhaps in beam space."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...kernels.memory import empty
from ...link.sections import Array
from ...link.streams import Streams
from ..beams import beams_of_rows
from ..observation import NOISE_FLOOR, rescale_noise
from ..options import Options
from .carrier_leakage import leaks, unmix_pilots
from .motion import Motion, measure_motion, pilots_span_time
from .noise import NoiseEstimate, pilot_noise
from .training import training_of

#: Each antenna's noise by some other means, for pilots that cannot show it.
NoiseHint = Callable[[], np.ndarray]


@dataclass
class GridFrame:
    """The first axis of each array counts antennas, or beams. A link's mean power is about 1."""

    streams: Streams
    received: np.ndarray  # [antenna, symbol, subcarrier]
    heard_pilots: np.ndarray  # [antenna, row, subcarrier] of the `Training`, freed of leakage
    snapshots: np.ndarray  # from `Training.correlate`
    motion: Motion
    noise: np.ndarray  # [antenna]: variances; learning changes them in place
    learning: str | None  # "common" or "each"; None where the noise is known
    gain: np.ndarray  # [antenna]: what each antenna's samples were multiplied by
    beams: Array | None  # the panel, if the beam transform followed

    def learn_noise(self, misfit: np.ndarray) -> None:
        if self.learning is not None:
            floor = NOISE_FLOOR * len(self.streams.pilots)
            rescale_noise(self.noise, misfit, self.learning == "each", floor)

    def from_antennas(self, values: np.ndarray) -> np.ndarray:
        """[..., antenna, sample] at the grid's own scale to ours."""
        return _normalised(values, self.gain, self.beams)

    def to_antennas(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `from_antennas`."""
        values = beams_of_rows(values, self.beams, inverse=True) if self.beams else values
        return values * (1 / self.gain[:, None]).astype(np.float32)


def _normalised(values: np.ndarray, gain: np.ndarray, beams: Array | None) -> np.ndarray:
    axes = np.ascontiguousarray(values, np.complex64).view(np.float32)
    scaled = np.multiply(axes, gain.astype(np.float32)[:, None], out=empty(axes.shape, np.float32))
    return beams_of_rows(scaled.view(np.complex64), beams) if beams else scaled.view(np.complex64)


def observe_grid(
    grid: np.ndarray,
    streams: Streams,
    options: Options,
    known_noise: np.ndarray | None,
    beams: Array | None,
    hint: NoiseHint | None = None,
    heard: np.ndarray | None = None,
) -> GridFrame:
    """Measure noise and motion on the pilots, and normalise grid [antenna, symbol, subcarrier].

    `heard` stands in for the pilots' symbols in those measurements.
    """
    training, antennas = training_of(streams), len(grid)
    pilots = grid.take(training.rows, axis=1)
    heard = unmixed = pilots if heard is None else heard
    axes = heard.view(np.float32).reshape(antennas, -1)
    level = np.einsum("mx,mx->m", axes, axes).astype(float) * 2 / axes.shape[1]
    level += 1e-12 * level.mean() + 1e-30

    for rounds_left in (2, 1, 0):
        snapshots = training.correlate(unmixed)
        estimate = _noise(streams, snapshots, known_noise, hint)
        noise = estimate.shrunk() if options.per_antenna_noise else estimate.common()
        noise = noise if known_noise is None else np.minimum(known_noise, 1e6 * level.mean())
        noise = np.maximum(
            noise, NOISE_FLOOR * (level if options.per_antenna_noise else level.mean())
        )
        common = min(len(streams.pilots) / max((level / noise).mean() - 1, 1e-3), 1e3)
        gain = np.sqrt(common / noise)
        snapshots.view(np.float32)[...] *= gain.astype(np.float32)[:, None]
        motion = measure_motion(streams, snapshots, common, estimate.samples, options.track_phase)
        # A silent stream's offset is that of noise, or of what its partners leave.
        audible = motion.power > max(0.01 * common, 1e-3 * motion.power.max())
        offsets = np.where(audible, motion.offset, motion.offset[motion.power.argmax()])
        if not (rounds_left and audible.any() and leaks(streams, offsets)):
            break
        unmixed = unmix_pilots(streams, heard, offsets)

    def normalised(values: np.ndarray) -> np.ndarray:
        return _normalised(values.reshape(antennas, -1), gain, beams).reshape(values.shape)

    if heard is not pilots and unmixed is not heard:
        pilots = unmix_pilots(streams, pilots, offsets)
    learning = "each" if options.per_antenna_noise and not beams else "common"
    return GridFrame(
        streams,
        normalised(grid),
        normalised(unmixed if heard is pilots else pilots),
        beams_of_rows(snapshots, beams) if beams else snapshots,
        motion,
        np.full(antennas, common, np.float32),
        learning if known_noise is None else None,
        gain,
        beams,
    )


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
