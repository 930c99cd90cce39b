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
#: A correlation counts if it is this many standard deviations above its floor.
DEVIATIONS = 8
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
        if not (lock.absent or lock.uneven or lock.interfered or lock.tonal) or len(live) < 2:
            return False
        newly_absent = 4 * len(lock.absent - self._explained) >= len(live)
        return self._wait <= 0 or overlapping or newly_absent or bool(self.rivals(lock, live))

    def searched(self, lock: Lock, fruitful: bool) -> None:
        self._pause = 0 if fruitful else min(4 * self._pause + 2, LONGEST_PAUSE)
        self._wait = self._pause
        self._explained = frozenset() if fruitful else self._explained | lock.absent
        if fruitful:
            self._absent_for.clear()

    def accepted(self, lock: Lock) -> None:
        self.is_wary |= 4 * len(lock.absent) >= self._profile.antennas
        if lock.absent or self._absent_for:
            self._absent_for |= dict.fromkeys(lock.users, lock.absent)

    def rivals(self, lock: Lock, live: frozenset[int]) -> frozenset[int]:
        """The antennas that showed one of this frame's users before, if none of them does now.

        Then two parts of the array see the same frames at different times. With fewer than four
        antennas, fading could do as much.
        """
        for user in lock.users if lock.absent and len(live) >= 4 else ():
            before = live - self._absent_for.get(user, frozenset())
            if before and before <= lock.absent:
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
    lags = [_peak_lag(row, data.start, spread) for row in total]
    in_step = [m for m in showing if m != anchor and abs(lags[m]) <= spread / 8]
    for other in in_step[: ANCHORS - 1]:
        total += likeness(other)
    lags = [_peak_lag(row, data.start, spread) for row in total]
    return _grouped(np.array(lags), anchor, spread)


def _moving_sum(values: np.ndarray, width: int) -> np.ndarray:
    running = np.cumsum(values, axis=-1, dtype=float)
    running[..., width:] = running[..., width:] - running[..., :-width]
    return running[..., width - 1 :].astype(np.float32)


def _peak_lag(likeness: np.ndarray, zero: int, spread: int) -> float:
    """The centre of the peak nearest to `zero` among the highest, or NaN if none stands out."""
    smooth = _moving_sum(likeness, spread)
    typical = smooth[:: spread // 2][smooth[:: spread // 2] > 0]
    if len(typical) < 8:
        return np.nan
    low, floor, high = np.partition(typical, at := len(typical) * np.array([1, 3, 5]) // 6)[at]
    if smooth.max() < floor + DEVIATIONS * (high - low) / 2:
        return np.nan
    # A transmitter that repeats one frame matches at every repeat.
    near = np.flatnonzero(smooth >= 0.7 * smooth.max()) + spread // 2
    centre = float(near[np.abs(near - zero).argmin()])
    for _ in range(2):
        around = np.arange(max(int(centre) - spread, 0), min(int(centre) + spread, len(likeness)))
        weights = np.maximum(likeness[around] - 2 * floor / spread, 1e-20)
        centre = float(around @ weights / weights.sum())
    return centre - zero


def _grouped(lags: np.ndarray, anchor: int, spread: int) -> np.ndarray:
    """Whole lags, the same for antennas that differ only as fading makes them."""
    lags[anchor] = np.nan_to_num(lags[anchor])
    order = np.argsort(lags)[: np.count_nonzero(~np.isnan(lags))]
    groups = np.split(order, np.flatnonzero(np.diff(lags[order]) > spread / 5) + 1)
    origin = next(np.median(lags[group]) for group in groups if anchor in group)
    whole = np.zeros(len(lags), int)
    for group in groups:
        lag = np.median(lags[group]) - origin
        if abs(lag) > spread / (3 if len(group) > 2 else 2):
            whole[group] = round(lag)
    return whole
