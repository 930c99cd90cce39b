"""Gaussian message passing between subcarriers and taps: Table II of the paper."""

import numpy as np

from ... import kernels
from ...kernels.memory import zeros
from ...kernels.messages import Gaussian, Natural
from ..observation import Observation
from .oracle import true_tap_variance

PILOT_PASSES = 5


class GmpEstimator:
    """Learns each user's PDP as the mean over antennas of |h|^2 + nu_h."""

    def __init__(self, frame: Observation) -> None:
        self._layout, self._antennas = frame.profile.layout, frame.profile.antennas
        self.taps = Gaussian.centred(frame.tap_shape, 1 / frame.tap_shape[0])
        self.response = Gaussian.empty(frame.channel_shape)
        self._prior_variance = self.taps.variance.copy()
        self._xi = zeros(frame.tap_shape, np.complex64)
        self._epsilon = zeros(frame.channel_shape, np.complex64)
        self._extrinsic = zeros(frame.channel_shape, np.complex64)

    def start(self, pilots: Natural) -> None:
        for _ in range(PILOT_PASSES):
            self.update(pilots)

    def update(self, evidence: Natural) -> None:
        self._learn_pdp()
        layout = self._layout
        if len(layout.bins) < layout.size:
            # The paper has no guard bands. They make Phi ill-conditioned, and GMP diverges.
            prior = Natural(1 / self._prior_variance, np.zeros_like(self._xi))
            kernels.solve_taps(layout.size, layout.bins, evidence, prior, self.taps, self.response)
            return
        kernels.gmp_pass(
            layout.size,
            layout.bins,
            evidence,
            self._prior_variance,
            self.taps,
            self._xi,
            self._epsilon,
            self._extrinsic,
            self.response,
        )

    def _learn_pdp(self) -> None:
        axes = self.taps.mean.view(np.float32)
        energy = np.einsum("lnm,lnm->ln", axes, axes) + np.einsum("lnm->ln", self.taps.variance)
        self._prior_variance[:] = energy[..., None] / self._antennas


class OracleGmpEstimator(GmpEstimator):
    """Is told the true PDP."""

    def __init__(self, frame: Observation) -> None:
        super().__init__(frame)
        self._prior_variance = true_tap_variance(frame)
        self.taps.variance[:] = self._prior_variance

    def _learn_pdp(self) -> None:
        pass
