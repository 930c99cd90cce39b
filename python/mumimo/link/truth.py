"""What only a simulation knows about a frame."""

from dataclasses import dataclass

import numpy as np

from ..kernels.messages import power


@dataclass(frozen=True)
class Truth:
    """For scoring, and for the receivers that are named as bounds or oracles."""

    taps: np.ndarray  # [antenna, user, tap], with every gain included
    pdp: np.ndarray  # [user, tap]: the taps' mean powers
    sent: np.ndarray  # [sample, user]


def nmse(true_taps: np.ndarray, estimate: np.ndarray, early: int = 0) -> np.ndarray:
    """The paper's NMSE for each user: |h - h_hat|^2 / |h|^2 of each link, averaged over antennas.

    Taps are [antenna, user, tap], and the estimate's begin `early` samples before the true ones.
    A link with no channel at all is left out.
    """
    error = np.array(estimate.T)
    error[early : early + true_taps.shape[2]] -= true_taps.T
    energy = power(true_taps.T).sum(axis=0, dtype=float)
    live = energy > 0
    ratio = np.divide(power(error).sum(axis=0), energy, out=np.zeros_like(energy), where=live)
    return ratio.sum(axis=1) / live.sum(axis=1).clip(1)
