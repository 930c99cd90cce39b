"""One frame or slot as a receiver needs to know it, whichever waveform it belongs to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..coding.constellation import Constellation
from ..coding.soft_decoding import SoftDecoder


@dataclass(frozen=True, eq=False)
class CodeWords:
    """Code words of one size and constellation, which share a decoder."""

    constellation: Constellation
    #: [word, symbol], int32: where each is sent, as a flat index to [stream, symbol, subcarrier].
    elements: np.ndarray
    decoder: Callable[[], SoftDecoder]
    #: Information bits for each symbol, which says what SINR a word needs.
    efficiency: float
    has_crc: bool = True


@dataclass(frozen=True, eq=False)
class Streams:
    """What is sent on a grid of symbols and subcarriers. A stream is a user, or one of its layers.

    Frequencies are in subcarrier spacings, and times and delays in their inverse, the length of a
    symbol without its prefix. Data have unit energy.
    """

    frequencies: np.ndarray  # [subcarrier], whole numbers
    times: np.ndarray  # [symbol]: the middle of each DFT window
    delays: tuple[float, float]  # the earliest and the latest path to allow for, as on the grid
    pilots: np.ndarray  # [stream, symbol, subcarrier], complex64; zero where a stream sends none
    is_data: np.ndarray  # [stream, symbol, subcarrier], bool
    transmitters: np.ndarray  # [stream]: streams with one number share an oscillator and a place
    code_words: tuple[CodeWords, ...]
    #: Beyond `delays`, the pilots can still tell paths apart up to this one.
    latest_echo: float = 0.0

    @cached_property
    def in_band(self) -> np.ndarray:
        """[stream, subcarrier]: where it sends any data."""
        return self.is_data.any(axis=1)
