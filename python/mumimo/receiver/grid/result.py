"""What the grid receiver says about one frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...coding.soft_decoding import SoftDecoder
from ..quality import measure_quality
from ..turbo import Decoded
from .attempt import Attempt
from .first_pass import FirstPass


@dataclass
class GridResult:
    """Arrays are [stream] and at the grid's own scale. The larger ones are made on request."""

    decoders: list[SoftDecoder]  # for each of the streams' code words
    iterations: int
    bad_samples: int  # NaN or infinite, and taken as zero
    _source: Attempt | FirstPass
    _choice: Decoded | None  # None where no iteration came out finite
    _scale: float

    @property
    def bits(self) -> list[np.ndarray]:
        """[word, information bit] for each of the decoders."""
        if self._choice is None or all(w.has_crc for w in self._source.streams.code_words):
            return [decoder.bits for decoder in self.decoders]
        return self._choice.bits()

    @property
    def diverged(self) -> bool:
        return self._source.diverged

    @property
    def interference(self) -> bool:
        """Whether some was found, and rejected."""
        return self._source.rejects_interference

    @property
    def present(self) -> np.ndarray:
        """Whether the stream's pilots were heard."""
        return self._source.present

    @property
    def noise_variance(self) -> np.ndarray:
        """[antenna]"""
        return self._source.noise_variance() / self._scale**2

    @cached_property
    def power(self) -> np.ndarray:
        """Of the channel, as a mean over antennas."""
        return self._source.power() / self._scale**2

    @cached_property
    def frequency_offset(self) -> np.ndarray:
        """In subcarriers."""
        return self._source.offsets()

    @cached_property
    def delay(self) -> np.ndarray:
        """The mean over the paths, in the units of `Streams.delays`."""
        return self._source.delays()

    @cached_property
    def _quality(self) -> tuple[np.ndarray, np.ndarray]:
        return measure_quality(self._choice, len(self.present))

    @property
    def sinr_db(self) -> np.ndarray:
        return self._quality[0]

    @property
    def evm_db(self) -> np.ndarray:
        return self._quality[1]

    @property
    def symbols(self) -> np.ndarray:
        """[stream, symbol, subcarrier]: the detector's extrinsic estimates."""
        if self._choice is None:
            return np.zeros_like(self._source.streams.pilots)
        return self._choice.evidence.mean  # type: ignore[return-value]

    @property
    def response(self) -> np.ndarray:
        """The channel [stream, antenna, symbol, subcarrier]."""
        return self.response_in(slice(None))

    def response_in(self, symbols: slice) -> np.ndarray:
        with np.errstate(all="ignore"):
            response = self._source.response(self._choice, symbols).swapaxes(1, 2)
            return response if self._scale == 1 else response / np.float32(self._scale)
