"""Whether a frame starts near a given sample, and if so its timing and frequency offset."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.messages import power
from ..link.profile import Profile

#: How many repeated runs (the preamble, then prefixes) are compared.
MAX_REPEATS = 8
#: A path counts as the first if it rises this share of the way from the floor to the strongest.
FIRST_PATH = 0.2


class Lock(NamedTuple):
    start: int  # within the window
    frequency_offset: float  # subcarriers
    coherence: float  # signal / (signal + noise), roughly


class Acquisition:
    """Examines `window` samples, in which a frame would start `reach` samples in, give or take."""

    def __init__(self, profile: Profile, threshold: float) -> None:
        layout, size = profile.layout, profile.ofdm.subcarriers
        self._profile, self._threshold = profile, threshold
        self.reach = max(32, profile.ofdm.prefix)
        # Stay clear of the frame's end: the last burst of a stream has nothing after it.
        latest_end = layout.length - size - 2 * self.reach - profile.ofdm.prefix
        later = [run for run in layout.repeats[1:MAX_REPEATS] if run[1] <= latest_end]
        self._repeats = [layout.repeats[0], *later]
        self.window = self._repeats[-1][1] + size + 2 * self.reach

        self._body = np.zeros(self._repeats[-1][1], bool)  # the part that only a preamble repeats
        self._body[layout.starts[0] : layout.repeats[0][1]] = True
        self._repeated = np.zeros_like(self._body)
        for first, end in self._repeats:
            self._repeated[first:end] = True
        self._prefixes = self._repeated & ~self._body
        self._prefixes[: layout.repeats[0][1]] &= not later  # the data's, if the frame has any
        self._training = [
            symbol
            for symbol in range(profile.pilots.symbols)
            if layout.starts[symbol] <= self._repeats[-1][1]
        ]

    def lock(self, samples: np.ndarray) -> Lock | None:
        size = self._profile.ofdm.subcarriers
        samples = _levelled(samples)
        axes = samples.view(np.float32)
        products = np.einsum("im,im->i", samples[:-size].conj(), samples[size:])
        energy = np.einsum("im,im->i", axes, axes)
        energy = (energy[:-size] + energy[size:]) / 2

        # Anything steady, such as a tone, repeats everywhere alike and drops out with the mean.
        running = np.concatenate([[0], np.cumsum(products - products.mean(), dtype=complex)])
        shifts = np.arange(2 * self.reach + 1)
        match = sum(running[shifts + end] - running[shifts + first] for first, end in self._repeats)
        centre = int(np.argmax(np.abs(match)))

        def coherence(chosen: np.ndarray) -> complex:
            at = centre + np.flatnonzero(chosen)
            return complex(products[at].sum() / (energy[at].sum() + 1e-20))

        steady = coherence(~self._repeated)
        body, prefixes = coherence(self._body) - steady, coherence(self._prefixes) - steady
        strength = abs(body)
        # In a frame both repeat, and alike. Data alone repeat only in their prefixes, and a tone
        # that switches on or off fools only the body.
        alike = (prefixes * body.conjugate()).real > 0.3 * strength**2
        if not alike or strength < max(self._threshold, 0.6 * abs(prefixes)):
            return None
        background = steady if abs(steady) > self._threshold else 0
        offset = float(np.angle(coherence(self._repeated) - background)) / (2 * math.pi)
        return Lock(centre + self._first_path(samples, centre, offset), offset, strength)

    def _first_path(self, samples: np.ndarray, centre: int, offset: float) -> int:
        """Repetition finds the middle of the delay spread; the pilots show where it begins."""
        layout, size = self._profile.layout, self._profile.ofdm.subcarriers
        pilots = (layout.pilots * layout.own_pilots)[:, self._training]
        unaliased = pilots.any(axis=1).sum(axis=1).min() * size // len(layout.bins)
        span = max(min(self._profile.ofdm.prefix, unaliased), 2)
        lead = min(span // 2, centre + layout.starts[0])

        times = centre - lead + layout.starts[self._training, None] + np.arange(size)
        turned = samples[times] * np.exp(-2j * np.pi * offset * times / size)[..., None]
        grid = np.fft.fft(turned, axis=1)[:, layout.bins]
        steering = np.exp(2j * np.pi * np.outer(np.arange(span), layout.bins) / size)
        profile = np.zeros(span)
        for sent in pilots:
            used = np.flatnonzero(sent.any(axis=0))
            weights = sent[:, used].conj() / power(sent[:, used]).sum(axis=0)
            response = np.einsum("tk,tkm->km", weights, grid[:, used])
            profile += power(steering[:, used] @ response).sum(axis=1)

        floor = np.sort(profile)[span // 8]
        strong = profile >= floor + FIRST_PATH * (profile.max() - floor)
        first = lead - 1 if not strong[: lead + 3].any() else int(strong[1:].argmax()) + 1
        return int(first - lead)


def _levelled(samples: np.ndarray) -> np.ndarray:
    """Without DC, and with every live antenna at unit power."""
    samples = samples - samples.mean(axis=0)
    samples *= 1 / max(float(np.abs(samples.view(np.float32)).max()), 1e-30)
    level = power(samples).mean(axis=0)
    return samples * np.where(level > 1e-10, 1 / np.sqrt(level + 1e-20), 0).astype(np.float32)
