"""What the bounds and the oracle receivers are told about the channel."""

import numpy as np

from ...kernels.messages import Gaussian, Natural
from ...link.ofdm import frequency_response
from ..observation import Observation


def true_tap_variance(frame: Observation) -> np.ndarray:
    """The true PDP as a prior variance [tap, user, antenna], at the frame's scale."""
    assert frame.truth is not None
    channel = frame.profile.channel
    pdp = np.pad(frame.truth.pdp.T, ((channel.early, channel.late), (0, 0)))
    return np.ascontiguousarray((pdp[..., None] * frame.scaling.gain**2).clip(1e-9), np.float32)


class KnownChannel:
    def __init__(self, frame: Observation) -> None:
        assert frame.truth is not None
        taps = frame.scaling.from_antennas(frame.truth.taps)
        response = frequency_response(frame.profile.layout, taps)
        self.taps = Gaussian(taps, np.zeros(taps.shape, np.float32))
        self.response = Gaussian(response, np.zeros((1, *taps.shape[1:]), np.float32))

    def start(self, pilots: Natural) -> None:
        pass

    def update(self, evidence: Natural) -> None:
        pass
