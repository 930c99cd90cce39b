"""The uplink shared channel of 5G NR: from a transport block to its symbols, and back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, check_count, check_range
from .constellation import MODULATIONS, Constellation
from .crc import CRC16, CRC24A, Crc
from .harq import SoftBits
from .rate_matching import rate_matching
from .segmentation import Segmentation, segment
from .transport_decoder import TransportDecoder
from .transport_layout import TransportLayout, label_planes

MAX_BITS = 1 << 24
_CONSTELLATIONS = {constellation.bits: constellation for constellation in MODULATIONS.values()}


def _crc(size: int) -> Crc:
    return CRC24A if size > 3824 else CRC16


def _base_graph(size: int, rate: float) -> int:
    """TS 38.212, 6.2.2."""
    return 2 if size <= 292 or (size <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


def _divides_evenly(size: int, rate: float) -> bool:
    bits = size + _crc(size).length
    return bits % segment(bits, _base_graph(size, rate)).blocks == 0


def largest_size(coded_bits: int, rate: float) -> int:
    """The most bits, in whole bytes, that make equal code blocks and with their CRC fit `rate`."""
    room = int(coded_bits * rate)
    sizes = range(room // 8 * 8, 0, -8)
    return next((n for n in sizes if n + _crc(n).length <= room and _divides_evenly(n, rate)), 0)


@dataclass(frozen=True)
class TransportFormat:
    """One transmission of a transport block (TS 38.212, 6.2, and TS 38.211, 6.3.1.1 to 6.3.1.2)."""

    size: int  # A, in bits
    rate: float  # the target code rate of the first transmission, which picks the base graph
    bits_per_symbol: int
    symbols: int  # of all layers together
    layers: int = 1
    rv: int = 0
    scrambling: int = 0  # c_init

    def __post_init__(self) -> None:
        check_count("the bits in a transport block", self.size, 1, MAX_BITS)
        check_range("the code rate", self.rate, 0.01, 1)
        # One bit is pi/2-BPSK, which can be encoded here but not modulated.
        if self.bits_per_symbol not in (1, *_CONSTELLATIONS):
            raise InputError(f"a symbol has 2, 4, 6 or 8 bits, not {self.bits_per_symbol}")
        check_count("the layers of a transport block", self.layers, 1, 4)
        check_count("its symbols", self.symbols, 1, MAX_BITS // self.bits_per_symbol)
        check_count("rv", self.rv, 0, 3)
        check_count("the scrambling's c_init", self.scrambling, 0, (1 << 31) - 1)
        if self.symbols % self.layers:
            raise InputError(f"{self.symbols} symbols do not divide among {self.layers} layers")
        if not _divides_evenly(self.size, self.rate):
            raise InputError(
                f"a transport block of {self.size} bits does not divide into {self.code_blocks} "
                "equal code blocks, as every size of TS 38.214 does"
            )

    @property
    def base_graph(self) -> int:
        return _base_graph(self.size, self.rate)

    @property
    def segmentation(self) -> Segmentation:
        return segment(self.size + _crc(self.size).length, self.base_graph)

    @property
    def code_blocks(self) -> int:
        return self.segmentation.blocks

    @property
    def constellation(self) -> Constellation:
        if self.bits_per_symbol == 1:
            raise InputError("pi/2-BPSK needs transform precoding, which is not supported")
        return _CONSTELLATIONS[self.bits_per_symbol]

    @property
    def efficiency(self) -> float:
        """Information bits for each symbol."""
        return self.size / self.symbols

    def layout(self, scramblings: Sequence[int]) -> TransportLayout:
        """For several blocks of this format side by side, each with its own c_init."""
        shape = self.bits_per_symbol, self.symbols
        matching = rate_matching(self.segmentation, *shape, self.layers, self.rv)
        return TransportLayout(
            _crc(self.size), self.segmentation, matching, *shape, tuple(scramblings)
        )

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """[size] to the scrambled code word [symbols * bits_per_symbol], both uint8."""
        return (self._labels(bits)[label_planes(self.bits_per_symbol)] ^ 1).T.ravel()

    def modulate(self, bits: np.ndarray) -> np.ndarray:
        """[size] to complex64 [symbols]. Symbol i belongs to layer i % layers."""
        label = np.zeros(self.symbols, np.uint8)
        for plane in self._labels(bits):
            label += label + plane
        return self.constellation.points.take(label)

    def decoder(self, earlier: SoftBits | None = None) -> TransportDecoder:
        """A `SoftDecoder` of one word, which adds the soft bits of `earlier` transmissions."""
        if earlier and not earlier.fits(self):
            raise InputError(
                f"a block of {self.size} bits on base graph {self.base_graph} cannot repeat one "
                f"of {earlier.size} bits on base graph {earlier.base_graph}"
            )
        return TransportDecoder(self.layout([self.scrambling]), self.rate, earlier)

    def _labels(self, bits: np.ndarray) -> np.ndarray:
        bits = np.asarray(bits)
        if bits.shape != (self.size,) or ((bits != 0) & (bits != 1)).any():
            raise InputError(f"this transport block takes {self.size} bits, each 0 or 1")
        return self.layout([self.scrambling]).labels(bits.astype(np.uint8)[None])[:, 0]
