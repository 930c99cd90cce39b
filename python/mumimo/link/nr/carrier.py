"""The carrier: its numerology, and where a slot's symbols lie in time (TS 38.211 4.2, 5.3.1)."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError, check_count, check_range

SYMBOLS = 14  # in a slot
BLOCK = 12  # subcarriers in a resource block
MAX_RESOURCE_BLOCKS = 275
SPACINGS = (15e3, 30e3, 60e3)
#: The normal prefix, as a share of a symbol without it. It is whole from a DFT of 128 upward.
PREFIX, SMALLEST_DFT = 9 / 128, 128


@dataclass(frozen=True)
class Carrier:
    """`frequency` is for the phase compensation of TS 38.211 5.4; 0 means none. Both are in Hz."""

    subcarrier_spacing: float = 30e3
    resource_blocks: int = 24
    frequency: float = 0.0

    def __post_init__(self) -> None:
        if self.subcarrier_spacing not in SPACINGS:
            raise InputError(
                "carrier.subcarrier_spacing must be 15e3, 30e3 or 60e3 (Hz), "
                f"not {self.subcarrier_spacing:g}"
            )
        check_count("carrier.resource_blocks", self.resource_blocks, 1, MAX_RESOURCE_BLOCKS)
        if self.frequency:
            check_range("carrier.frequency in Hz", self.frequency, 1e6, 1e12)

    @property
    def subcarriers(self) -> int:
        return BLOCK * self.resource_blocks

    @property
    def frequencies(self) -> np.ndarray:
        """[subcarrier], lowest first, in spacings from DC."""
        return np.arange(self.subcarriers) - self.subcarriers // 2

    @property
    def slots_in_subframe(self) -> int:
        return round(self.subcarrier_spacing / 15e3)

    @property
    def slots_in_frame(self) -> int:
        """Slots in a radio frame of 10 ms."""
        return 10 * self.slots_in_subframe

    @property
    def default_sample_rate(self) -> float:
        dft_size = max(1 << (self.subcarriers - 1).bit_length(), SMALLEST_DFT)
        return self.subcarrier_spacing * dft_size

    def prefixes(self, slot_number: int) -> np.ndarray:
        """[symbol], in symbol lengths. The first of every half millisecond is longer."""
        slots = self.slots_in_subframe
        symbols = SYMBOLS * (slot_number % slots) + np.arange(SYMBOLS)
        return PREFIX + (symbols % (7 * slots) == 0) * slots / 128

    def starts(self, slot_number: int) -> np.ndarray:
        """[symbol]: where each prefix ends, in symbol lengths from the start of the slot."""
        return np.cumsum(self.prefixes(slot_number) + 1) - 1

    def phase_compensation(self, slot_number: int) -> np.ndarray:
        """[symbol]: the transmitter's factor exp(-2 pi j f0 t), for the time t in the subframe at
        which each prefix ends."""
        earlier = range(slot_number % self.slots_in_subframe)
        times = sum(self.starts(slot)[-1] + 1 for slot in earlier) + self.starts(slot_number)
        turns = self.frequency / self.subcarrier_spacing * times % 1
        return np.exp(-2j * np.pi * turns).astype(np.complex64)
