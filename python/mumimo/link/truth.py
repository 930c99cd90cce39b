"""What only a simulation knows about a frame."""

from dataclasses import dataclass

import numpy as np

from ..kernels.messages import power
from .impulse_response import ImpulseResponse, signed_bins
from .layout import FrameLayout
from .ofdm import frequency_response
from .profile import Profile


@dataclass(frozen=True)
class Truth:
    """For scoring, and for the receivers that are named as bounds or oracles."""

    taps: np.ndarray  # [antenna, user, tap] in mid-frame, with every gain included
    pdp: np.ndarray  # [user, tap]: the taps' mean powers
    sent: np.ndarray  # [sample, user]
    #: The whole channel, where `taps` cannot hold it: it moves, or has offsets or
    #: fractional delays.
    impulse_response: ImpulseResponse | None = None
    #: [user]: true for those that skipped this frame. One whose channel is zero did not.
    silent: np.ndarray | None = None

    @property
    def active(self) -> np.ndarray:
        """[user]: true for those that sent this frame, and so count in the score."""
        return np.ones(len(self.pdp), bool) if self.silent is None else ~self.silent

    @property
    def audible(self) -> np.ndarray:
        """[user]: true for those that reach the array at all, and so have an NMSE."""
        return self._whole.modes.any(axis=(0, 1, 3))

    @property
    def _whole(self) -> ImpulseResponse:
        return self.impulse_response or ImpulseResponse(self.taps.T[:, None])

    def response(self, layout: FrameLayout, early: int = 0) -> np.ndarray:
        """The true gain of each element, [user, antenna, symbol, subcarrier], made on demand.

        It suits a grid whose DFT windows open `early` samples into the prefix. It includes
        the radios' offsets in time and frequency, but not their IQ imbalance or mirroring. The
        result is a read-only view of an array that lies as [symbol, subcarrier, user, antenna].
        """
        response = self._whole.response(layout, early)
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


def channel_error(profile: Profile, truth: Truth | np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """[user]: the NMSE of an estimate, on the used subcarriers. It is 0 for an inaudible user.

    `truth` is a `Truth`, or its taps. The estimate is either the taps of mid-frame, [antenna,
    user, tap] with delay 0 at `channel.early`, or a response as `Truth.response` gives it for
    windows that open `channel.early` samples early.

    Guard bands hide part of the taps, so responses are compared; with none, that is the paper's
    NMSE. A synchronised receiver has its own origins of time and frequency, so it is granted each
    user's best delay and phase in each symbol. So is any other, if the radios have offsets.
    """
    layout, early = profile.layout, profile.channel.early
    whole = truth._whole if isinstance(truth, Truth) else ImpulseResponse(truth.T[:, None])
    synchronised = profile.frame.preamble or whole.radios is not None
    if estimate.ndim == 3:
        taps_suffice = whole.modes.shape[:2] == (profile.channel.taps, 1) and not whole.precursor
        if taps_suffice and len(layout.bins) == layout.size and not synchronised:
            return nmse(whole.modes[:, 0].T, estimate, early)
        whole, estimated = whole.frozen(), frequency_response(layout, estimate.T)[None]
    else:
        estimated = estimate.transpose(2, 3, 0, 1)
    true, estimated = np.broadcast_arrays(whole.response(layout, early, synchronised), estimated)
    if synchronised:
        estimated = estimated * _best_turns(layout, true, estimated)[..., None]
    shape = (-1, *true.shape[2:])
    return nmse(true.reshape(shape).T, estimated.reshape(shape).T)


def _best_turns(layout: FrameLayout, true: np.ndarray, estimated: np.ndarray) -> np.ndarray:
    """[symbol, subcarrier, user]: the phase ramps that bring an estimate nearest the truth."""
    bins, oversampled = signed_bins(layout), 8 * layout.size
    products = np.einsum("tknm,tknm->tnk", estimated, true.conj(), dtype=complex)
    slope = np.empty((*products.shape[:2], 1))
    spectrum = np.zeros((products.shape[1], oversampled), complex)
    for symbol, product in enumerate(products):
        spectrum[:, bins] = product
        slope[symbol, :, 0] = 2 * np.pi * np.abs(np.fft.ifft(spectrum)).argmax(axis=1) / oversampled
    centred = bins - bins.mean()
    for _ in range(3):  # Newton's steps in the slope, between which the phase is found anew
        turns = np.exp(1j * slope * centred)
        turns *= np.exp(-1j * np.angle((products * turns).sum(axis=2, keepdims=True)))
        turned = products * turns
        curvature = turned.real @ centred**2
        slope[..., 0] -= (turned.imag @ centred) / np.where(curvature > 0, curvature, np.inf)
    return turns.swapaxes(1, 2).astype(np.complex64)
