"""The estimator of ep-joint, whose prior variance is a learned beam power times a learned PDP."""

from functools import lru_cache

import numpy as np

from ... import kernels
from ...kernels.memory import zeros
from ...kernels.messages import Gaussian, Natural, power
from ...link.layout import FrameLayout
from ...link.ofdm import frequency_response
from ..observation import Observation
from .memory import ChannelMemory

#: EM steps on the prior in each iteration, and on the pilots alone, where EM creeps.
EM_STEPS, PILOT_EM_STEPS = 6, 18


@lru_cache(maxsize=16)
def _taps_decouple(layout: FrameLayout, taps: int) -> bool:
    """Whether Phi^H diag(p) Phi is diagonal for the pilots, and so nearly diagonal with data."""
    if len(layout.bins) < layout.size:
        return False
    lags = np.abs(np.fft.ifft((power(layout.pilots) * layout.own_pilots).sum(axis=1)))
    return bool((lags[:, 1:taps] < 1e-3 * lags[:, :1]).all())


class LearnedEstimator:
    """Outside beam space, all antennas share one power, and this is the paper's prior."""

    def __init__(self, frame: Observation) -> None:
        self._frame, self._layout = frame, frame.profile.layout
        array, (taps, users, _) = frame.profile.array, frame.tap_shape
        self._beam_power = np.ones(
            (users, array.polarisations, array.columns, array.rows), np.float32
        )
        self._pdp = np.full((taps, users), 1 / taps, np.float32)
        self.taps = Gaussian.centred(frame.tap_shape, 1 / taps)
        unknown = np.ones((1, *frame.channel_shape[1:]), np.float32)
        self._response = Gaussian(zeros(frame.channel_shape, np.complex64), unknown)
        self._stale = False
        self.memory: ChannelMemory | None = None
        self._recalled: Natural | None = None
        self._exact = not _taps_decouple(self._layout, taps)
        if self._exact:  # its variance differs between subcarriers
            self._response = Gaussian.empty(frame.channel_shape)

    @property
    def response(self) -> Gaussian:
        """Worked out when asked for, which it is not after the last iteration."""
        if self._stale:
            mean = frequency_response(self._layout, self.taps.mean, self._response.mean)
            self._response = Gaussian(mean, self.taps.variance.sum(axis=0, keepdims=True))
            self._stale = False
        return self._response

    def start(self, pilots: Natural) -> None:
        if self._exact:
            self._solve(pilots, PILOT_EM_STEPS)
            self._solve(pilots, EM_STEPS)
        else:
            self._step(pilots, PILOT_EM_STEPS)

    def update(self, evidence: Natural) -> None:
        (self._solve if self._exact else self._step)(evidence, EM_STEPS)

    def _step(self, evidence: Natural, em_steps: int) -> None:
        """One Jacobi step of the normal equations, at K log K a link."""
        layout, seen = self._layout, Natural.empty(self.taps.mean.shape)
        kernels.match_taps(
            layout.size, layout.bins, evidence, self.taps.mean, self.response.mean, seen
        )
        self._learn(seen, em_steps, self.taps)
        self._stale = True

    def _solve(self, evidence: Natural, em_steps: int) -> None:
        """The normal equations exactly, at L^3 a link; then the prior for the next time."""
        layout, taps = self._layout, self.taps
        prior = Natural(1 / self._prior_variance(), np.zeros_like(taps.mean))
        prior = prior.times(self._recalled) if self._recalled else prior
        kernels.solve_taps(layout.size, layout.bins, evidence, prior, taps, self._response)
        precision = 1 / taps.variance
        seen = Natural((precision - prior[0]).clip(1e-6), taps.mean * precision - prior[1])
        self._learn(seen, em_steps, Gaussian.empty(taps.mean.shape))

    def _learn(self, seen: Natural, steps: int, belief: Gaussian) -> None:
        if self.memory is not None:
            self._recalled = self.memory.recall(self._frame, seen, self._prior_variance())
            seen = seen.times(self._recalled)
        kernels.learn_prior(
            steps, self._frame.scaling.in_beams, seen, self._beam_power, self._pdp, belief
        )

    def _prior_variance(self) -> np.ndarray:
        return self._pdp[..., None] * self._beam_power.reshape(len(self._beam_power), -1) + 1e-12


class PilotEstimator(LearnedEstimator):
    """LMMSE from the pilots. It starts from the profile's PDP and adapts it to what it sees."""

    def __init__(self, frame: Observation) -> None:
        super().__init__(frame)
        channel = frame.profile.channel
        nominal = np.pad(channel.powers, (channel.early, channel.late))
        doubt = 0.05 if channel.window == channel.taps else 0.5
        self._pdp[:] = ((1 - doubt) * nominal + doubt / channel.window)[:, None]
