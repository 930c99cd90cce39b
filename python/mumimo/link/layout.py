"""Where everything lies in a frame, in time and on the grid of symbols and subcarriers."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..errors import InputError, check_count
from .pilots import comb_pilots, listed_pilots
from .sections import Framing, Multipath, Ofdm, Pilots


@dataclass(frozen=True, eq=False)
class FrameLayout:
    """The subcarrier axis of every array counts the used bins only, in FFT order."""

    size: int  # K
    bins: np.ndarray  # [subcarrier]
    prefixes: np.ndarray  # [symbol]
    pilots: np.ndarray  # [user, symbol, subcarrier], zero where a user sends no pilot
    is_data: np.ndarray  # [symbol, subcarrier]

    @cached_property
    def starts(self) -> np.ndarray:
        """[symbol]: the first sample after each prefix."""
        return np.cumsum(self.prefixes + self.size) - self.size

    @cached_property
    def length(self) -> int:
        return int(self.starts[-1]) + self.size

    @cached_property
    def data_count(self) -> int:
        return int(self.is_data.sum())

    @cached_property
    def energy(self) -> float:
        """Of all users together in a frame, on average, prefixes aside."""
        return float(np.sum(np.abs(self.pilots) ** 2)) + len(self.pilots) * self.data_count

    @cached_property
    def own_pilots(self) -> np.ndarray:
        """[user, symbol, subcarrier]: true where that user sends a pilot and nobody else does."""
        sending = self.pilots != 0
        return sending & (sending.sum(axis=0) == 1)

    @cached_property
    def detected(self) -> np.ndarray:
        """The symbols in which users overlap, and which a detector must therefore separate."""
        shared = np.count_nonzero(self.pilots, axis=0) > 1
        return np.flatnonzero((self.is_data | shared).any(axis=1))

    @cached_property
    def repeats(self) -> list[tuple[int, int]]:
        """(first, end) of each run of samples that is sent again `size` samples later."""
        runs: list[tuple[int, int]] = []
        for start, prefix in zip(self.starts.tolist(), self.prefixes.tolist(), strict=True):
            runs.append((start - prefix, start) if prefix else (runs.pop()[0], start))
        return runs


@lru_cache(maxsize=16)
def layout_of(
    users: int, ofdm: Ofdm, channel: Multipath, pilots: Pilots, frame: Framing
) -> FrameLayout:
    size = ofdm.subcarriers
    used = np.full(size, not ofdm.used)
    for first, last in ofdm.used:
        used[np.arange(first, last + 1)] = True
    bins = np.flatnonzero(used).astype(np.int32)

    repeated = _repeated_pilot_symbols(pilots, ofdm.symbols)
    if frame.preamble and (pilots.symbols < 2 or size < 32):
        raise InputError("frame.preamble needs pilots.symbols >= 2 and ofdm.subcarriers >= 32")
    is_data = np.zeros((ofdm.symbols, len(bins)), bool)
    is_data[pilots.symbols :] = True
    is_data[repeated] = False
    if pilots.grid:
        values = listed_pilots(pilots.grid, users, size, bins, is_data)
    else:
        values = comb_pilots(pilots, frame.preamble, users, is_data.shape)
    values[:, repeated] = values[:, :1]
    values *= math.sqrt(pilots.boost)

    prefixes = np.full(ofdm.symbols, ofdm.prefix)
    first_prefixes = ofdm.first_prefixes or ((ofdm.prefix, 0) if frame.preamble else ())
    prefixes[: len(first_prefixes)] = first_prefixes
    layout = FrameLayout(size, bins, prefixes, values, is_data)
    _check_prefixes(layout, channel.window, frame.preamble)
    _check_pilot_count(layout, channel.taps)
    return layout


def _repeated_pilot_symbols(pilots: Pilots, symbols: int) -> list[int]:
    """The symbols in mid-frame and at the end that repeat the first."""
    for symbol in pilots.middle:
        check_count("each of pilots.middle", symbol, pilots.symbols, symbols - 1 - pilots.closing)
    repeated = sorted(set(pilots.middle)) + [symbols - 1] * pilots.closing
    if pilots.symbols + len(repeated) >= symbols:
        raise InputError(
            f"{pilots.symbols + len(repeated)} pilot symbols leave none of the {symbols} "
            "(ofdm.symbols) for data"
        )
    if repeated and not pilots.symbols:
        name = "pilots.closing" if pilots.closing else "pilots.middle"
        raise InputError(f"{name} repeats the first pilot symbol, but pilots.symbols is 0")
    return repeated


def _check_prefixes(layout: FrameLayout, window: int, preamble: bool) -> None:
    if preamble and layout.prefixes[1]:
        raise InputError("frame.preamble needs 0 as the second of ofdm.first_prefixes")
    for symbol in np.flatnonzero(layout.prefixes < window):
        pair = slice(symbol - 1, symbol + 1)
        repeated = symbol and not (
            layout.is_data[pair].any() or np.diff(layout.pilots[:, pair], axis=1).any()
        )
        if layout.prefixes[symbol] or not repeated:
            raise InputError(
                f"symbol {symbol} needs a prefix of {window} samples or more; only a pilot "
                "symbol that repeats the one before it may have none"
            )


def _check_pilot_count(layout: FrameLayout, taps: int) -> None:
    # A band of S bins out of K resolves L S / K independent taps.
    needed = math.ceil(taps * len(layout.bins) / layout.size)
    counts = layout.own_pilots.any(axis=1).sum(axis=1)
    if counts.min() < needed:
        raise InputError(
            f"the pilots do not fit: of {len(counts)} users on {len(layout.bins)} subcarriers, "
            f"user {counts.argmin()} has {counts.min()} pilot bins to itself, and {taps} taps "
            f"need {needed}; raise pilots.symbols, or lower users or channel.taps"
        )
