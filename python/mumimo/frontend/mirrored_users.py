"""A user whose I and Q are swapped sends its pilots on another user's subcarriers.

That user's channel estimate would take them in. Once they are subtracted, the mirrored user is an
ordinary interferer, which the receiver rejects.
"""

from collections.abc import Sequence

import numpy as np

from ..kernels.messages import power
from ..link.profile import Profile

#: Fixed-point steps on the power of each tap. Both channels must be short to be told apart.
STEPS = 8


def remove_mirrored_pilots(profile: Profile, samples: np.ndarray, users: Sequence[int]) -> None:
    """In place, in the DFT windows of the pilot symbols of samples [sample, antenna]."""
    layout, size, taps = profile.layout, profile.ofdm.subcarriers, profile.channel.window
    sent = np.zeros((*layout.pilots.shape[:2], size), np.complex64)
    sent[..., layout.bins] = layout.pilots
    sent[list(users)] = sent[list(users)][..., -np.arange(size)].conj()
    for symbol in np.flatnonzero(~layout.is_data.any(axis=1)).tolist():
        bins = np.flatnonzero(sent[list(users), symbol].any(axis=0))
        if not len(bins):
            continue
        start = layout.starts[symbol] - profile.channel.early
        window, senders = samples[start : start + size], sent[:, symbol, bins].any(axis=1)
        steering = np.exp(-2j * np.pi / size * np.outer(bins, np.arange(taps)))
        model = np.hstack([pilots[:, None] * steering for pilots in sent[senders, symbol][:, bins]])
        mirrored = np.isin(np.flatnonzero(senders), users).repeat(taps)
        gains = _sparse_fit(model.astype(np.complex64), np.fft.fft(window, axis=0)[bins])
        spectrum = np.zeros_like(window)
        spectrum[bins] = model[:, mirrored] @ gains[mirrored]
        window -= np.fft.ifft(spectrum, axis=0)


def _sparse_fit(model: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """Gains [tap, antenna] for heard = model gains + noise, with the taps' powers learned."""
    level = np.sqrt(power(heard).mean(axis=0)) + 1e-30
    heard, noise = (heard / level).astype(np.complex64), 0.05
    prior = np.full(model.shape[1], len(model) / power(model).sum(), np.float32)
    for _ in range(STEPS):
        covariance = (model * prior) @ model.conj().T + noise * np.eye(len(model), dtype=np.float32)
        filters = np.linalg.solve(covariance, model).conj().T
        matched = filters @ heard
        gains = prior[:, None] * matched
        prior *= power(matched).mean(axis=1) / np.einsum("lk,kl->l", filters, model).real
    return gains * level
