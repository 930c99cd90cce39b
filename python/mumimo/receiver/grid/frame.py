"""One frame as the grid receiver sees it: whitened, at unit scale, perhaps in beam space."""

from dataclasses import dataclass

import numpy as np

from ...kernels.memory import empty
from ...link.sections import Array
from ...link.streams import Streams
from ..beams import beams_of_rows
from ..observation import NOISE_FLOOR, rescale_noise
from .carrier_leakage import unmix_pilots
from .motion import Motion
from .survey import PilotSurvey
from .training import training_of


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
    survey: PilotSurvey,
    learning: str | None,
    beams: Array | None,
) -> GridFrame:
    """Normalise grid [antenna, symbol, subcarrier] by what its pilots showed."""

    def normalised(values: np.ndarray) -> np.ndarray:
        return _normalised(values.reshape(len(grid), -1), survey.gain, beams).reshape(values.shape)

    training, received = training_of(streams), normalised(grid)
    pilots = training.rows_of(received)
    return GridFrame(
        streams,
        received,
        pilots if survey.offsets is None else unmix_pilots(streams, pilots, survey.offsets),
        _normalised(survey.snapshots, survey.gain, beams),
        survey.motion,
        np.full(len(grid), survey.noise, np.float32),
        learning,
        survey.gain,
        beams,
    )
