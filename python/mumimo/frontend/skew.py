"""Antennas whose samples are out of step, as when an array is made of several radios."""

from collections import Counter

import numpy as np
import scipy.fft

from ..kernels.messages import power
from ..link.profile import Profile
from .acquisition import Lock
from .buffer import StreamBuffer
from .interference import notched

#: Each antenna is compared with up to this many that are known to be in step.
ANCHORS = 4
#: A correlation counts if it is this many standard deviations above its floor, or twice as many
#: for an antenna that no other joins.
DEVIATIONS = 7
#: An antenna is in step if it has this share of its highest likeness at lag 0.
IN_STEP = 0.25
#: After fruitless searches, the next waits for up to this many frames.
LONGEST_PAUSE = 512


class Alignment:
    """Each antenna's delay, and those that are set aside. It never changes."""

    def __init__(self, delays: tuple[int, ...], aside: frozenset[int] = frozenset()) -> None:
        self.delays, self.aside = delays, aside
        self.earliest, self.latest = min(delays), max(delays)
        self.in_use = frozenset(range(len(delays))) - aside
        self.is_plain = not (any(delays) or aside)
        self._groups = {
            delay: [m for m, own in enumerate(delays) if own == delay and m not in aside]
            for delay in set(delays)
        }

    def read(self, buffer: StreamBuffer, first: int, count: int, lasting: bool) -> np.ndarray:
        if self.is_plain:
            return buffer.read(first, count, lasting)
        samples = np.zeros((count, len(self.delays)), np.complex64)
        for delay, antennas in self._groups.items():
            samples[:, antennas] = buffer.read(first + delay, count)[:, antennas]
        return samples

    def moved(self, lags: np.ndarray) -> tuple["Alignment", int]:
        """With `lags` added and time counted by the largest group; and how far time moves."""
        delays = (np.array(self.delays) + lags).tolist()
        origin = Counter(delays).most_common(1)[0][0]
        return Alignment(tuple(delay - origin for delay in delays), self.aside), origin


class SkewWatch:
    """Decides when a search for delays is worth its cost, and which antennas to set aside."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._pause = self._wait = 0
        self.is_wary = False  # a quarter of the array has missed a frame
        self._explained: frozenset[int] = frozenset()  # absent, but not found at any delay
        self._absent_for: dict[int, frozenset[int]] = {}  # in each user's latest frame

    def calls_for_search(self, lock: Lock, overlapping: bool, live: frozenset[int]) -> bool:
        self._wait -= 1
        if self.rivals(lock, live):
            return True
        if not (lock.absent or lock.uneven or lock.interfered or lock.tonal) or len(live) < 2:
            return False
        newly_absent = 4 * len(lock.absent - self._explained) >= len(live)
        return self._wait <= 0 or overlapping or newly_absent

    def searched(self, lock: Lock, fruitful: bool) -> None:
        self._pause = 0 if fruitful else min(8 * self._pause + 6, LONGEST_PAUSE)
        self._wait = self._pause
        self._explained = frozenset() if fruitful else self._explained | lock.absent
        if fruitful:
            self._absent_for.clear()

    def accepted(self, lock: Lock) -> None:
        self.is_wary |= 4 * len(lock.absent) >= self._profile.antennas
        if lock.absent or lock.dead or self._absent_for:
            self._absent_for |= dict.fromkeys(lock.users, lock.absent | lock.dead)

    def rivals(self, lock: Lock, live: frozenset[int]) -> frozenset[int]:
        """The antennas that showed one of this frame's users before, if none of them does now.

        Then two parts of the array see the same frames at different times. With fewer than four
        antennas, fading could do as much.
        """
        missing = lock.absent | lock.dead
        for user in lock.users if missing and len(live) >= 4 else ():
            before = live - self._absent_for.get(user, frozenset())
            if before and before <= missing:
                return before
        return frozenset()


def measure_lags(
    profile: Profile, samples: np.ndarray, data: slice, showing: list[int]
) -> np.ndarray:
    """[antenna]: how much later each has what the antennas `showing` have in `samples[data]`.

    Data are compared, not pilots, so that one frame is never taken for another. An antenna that
    shows no likeness at any lag gets 0.
    """
    clean = notched(samples, profile)[0]
    spread, size = max(profile.channel.taps, 8), scipy.fft.next_fast_len(len(clean))
    spectrum = scipy.fft.fft(np.ascontiguousarray(clean.T), size)
    energy = _moving_sum(power(clean.T), data.stop - data.start)
    scale = np.where(energy > 1e-4 * energy.max(axis=1, keepdims=True), 1 / (energy + 1e-20), 0)

    def likeness(anchor: int) -> np.ndarray:
        """[antenna, lag + data.start]: the squared correlation coefficient."""
        matched = spectrum * scipy.fft.fft(clean[data, anchor], size).conj()
        correlation = scipy.fft.ifft(matched, overwrite_x=True)[:, : scale.shape[1]]
        return power(correlation) * scale * scale[anchor, data.start]

    # The antennas of one radio are more alike than any others.
    block = clean[data][:, showing]
    anchor = showing[int(power(block.conj().T @ block).sum(axis=1).argmax())]
    total = likeness(anchor)
    lags, heights = np.transpose([_peak(row, data.start, spread) for row in total])
    if lags.any():
        for other in [m for m in showing if m != anchor and lags[m] == 0][: ANCHORS - 1]:
            total += likeness(other)
        lags, heights = np.transpose([_peak(row, data.start, spread) for row in total])
    return _grouped(lags, heights, spread)


def lags_of_late(
    profile: Profile, samples: np.ndarray, data: slice, absent: list[int], showing: list[int]
) -> np.ndarray:
    """As `measure_lags`, for antennas that lag by more than `samples` reach ahead.

    What they have now, the others had before.
    """
    earlier = measure_lags(profile, samples, data, absent)
    lead = int(np.median(earlier[showing]))
    lags = np.zeros_like(earlier)
    if lead < 0:
        lags[absent] = earlier[absent] - lead
    return lags


def _moving_sum(values: np.ndarray, width: int) -> np.ndarray:
    running = np.cumsum(values, axis=-1, dtype=float)
    running[..., width:] = running[..., width:] - running[..., :-width]
    return running[..., width - 1 :].astype(np.float32)


def _peak(likeness: np.ndarray, zero: int, spread: int) -> tuple[float, float]:
    """The lag from `zero` of the highest peak, or NaN if none stands out; and its deviations."""
    smooth = _moving_sum(likeness, spread)
    typical = smooth[:: spread // 2][smooth[:: spread // 2] > 0]
    if len(typical) < 8:
        return np.nan, 0
    low, floor, high = np.partition(typical, at := len(typical) * np.array([1, 3, 5]) // 6)[at]
    height = float(2 * (smooth.max() - floor) / (high - low + 1e-20))
    if height < DEVIATIONS:
        return np.nan, 0
    # Echoes make peaks on both sides of an antenna that is in step, and leave one in the middle.
    narrow = _moving_sum(likeness, 3) - 3 * floor / spread
    if narrow[zero - 1] > IN_STEP * narrow.max():
        return 0, height
    # A transmitter that repeats one frame matches at every repeat: the nearest is taken.
    near = np.flatnonzero(smooth >= 0.7 * smooth.max()) + spread // 2
    centre = float(near[np.abs(near - zero).argmin()])
    for _ in range(2):
        around = np.arange(max(int(centre) - spread, 0), min(int(centre) + spread, len(likeness)))
        weights = np.maximum(likeness[around] - 2 * floor / spread, 1e-20)
        centre = float(around @ weights / weights.sum())
    return centre - zero, height


def _grouped(lags: np.ndarray, heights: np.ndarray, spread: int) -> np.ndarray:
    """Whole lags, the same for antennas that differ only as fading makes them."""
    order = np.array([m for m in np.argsort(lags) if abs(lags[m]) > 0], int)
    whole = np.zeros(len(lags), int)
    for group in np.split(order, np.flatnonzero(np.diff(lags[order]) > spread / 4) + 1):
        if len(group) > 1 or (len(group) and heights[group[0]] > 2 * DEVIATIONS):
            lag = np.median(lags[group])
            whole[group] = round(lag) if abs(lag) > spread / (3 if len(group) > 2 else 2) else 0
    return whole
