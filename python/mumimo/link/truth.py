"""What only a simulation knows about a frame."""

from dataclasses import dataclass

import numpy as np

from ..kernels.messages import power
from .impulse_response import ImpulseResponse
from .layout import FrameLayout
from .ofdm import frequency_response
from .profile import Profile


@dataclass(frozen=True)
class Truth:
    """For scoring, and for the receivers that are named as bounds or oracles."""

    taps: np.ndarray  # [antenna, user, tap] in mid-frame, with every gain included
    pdp: np.ndarray  # [user, tap]: the taps' mean powers
    sent: np.ndarray  # [sample, user]
    #: The whole channel, where `taps` cannot hold it: it moves, or has fractional delays.
    impulse_response: ImpulseResponse | None = None
    #: [user]: true for those that skipped this frame. One whose channel is zero did not.
    silent: np.ndarray | None = None

    @property
    def active(self) -> np.ndarray:
        """[user]: true for those that sent this frame, and so count in the score."""
        return np.ones(len(self.pdp), bool) if self.silent is None else ~self.silent

    def response(self, layout: FrameLayout, early: int = 0) -> np.ndarray:
        """The true gain of each element, [user, antenna, symbol, subcarrier], made on demand.

        It suits a grid whose DFT windows open `early` samples into the prefix. The result is a
        read-only view of an array that lies in memory as [symbol, subcarrier, user, antenna].
        """
        whole = self.impulse_response or ImpulseResponse(self.taps.T[:, None])
        response = whole.response(layout, early)
        shape = (len(layout.starts), *response.shape[1:])
        return np.broadcast_to(response, shape).transpose(2, 3, 0, 1)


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


def in_band_nmse(profile: Profile, true_taps: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """As `nmse`, on the used subcarriers, and after each user's best delay and phase.

    Guard bands hide part of the taps, and a synchronised receiver has its own origin of time.
    """
    layout, oversampled = profile.layout, 64 * profile.ofdm.subcarriers
    true, estimated = (frequency_response(layout, taps.T) for taps in (true_taps, estimate))
    centred = (layout.bins + layout.size // 2) % layout.size - layout.size // 2
    spectrum = np.zeros((profile.users, oversampled), complex)
    spectrum[:, centred] = np.einsum("knm,knm->nk", estimated, true.conj())
    match = np.fft.ifft(spectrum)
    delay = np.abs(match).argmax(axis=1)
    phase = np.angle(match[np.arange(profile.users), delay])
    turns = np.exp(1j * (2 * np.pi * np.outer(centred, delay) / oversampled - phase))
    return nmse(true.T, (estimated * turns[..., None].astype(np.complex64)).T)


def channel_error(profile: Profile, true_taps: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """[user]: whichever NMSE suits the profile."""
    if profile.frame.preamble:
        return in_band_nmse(profile, true_taps, estimate)
    return nmse(true_taps, estimate, profile.channel.early)
