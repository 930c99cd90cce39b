"""The sections of a profile, each of which checks its own settings."""

import math
from dataclasses import dataclass

from .. import limits
from ..errors import InputError, check_count, check_range


@dataclass(frozen=True)
class Array:
    """A planar array with antenna = (polarisation * columns + column) * rows + row.

    Spacings are in wavelengths. Two polarisations are slanted by +45 and -45 degrees.
    """

    rows: int = 16
    columns: int = 4
    row_spacing: float = 1.0
    column_spacing: float = 1.0
    calibrated: bool = True
    polarisations: int = 1

    def __post_init__(self) -> None:
        check_count("array.rows", self.rows, 1, limits.ANTENNAS)
        check_count("array.columns", self.columns, 1, limits.ANTENNAS)
        check_count("array.polarisations", self.polarisations, 1, 2)
        check_count("antennas (rows x columns x polarisations)", self.antennas, 1, limits.ANTENNAS)
        check_range("array.row_spacing", self.row_spacing, 0.01, 1000)
        check_range("array.column_spacing", self.column_spacing, 0.01, 1000)

    @property
    def antennas(self) -> int:
        return self.rows * self.columns * self.polarisations

    def __str__(self) -> str:
        return f"{self.rows} x {self.columns}" + " x 2 polarisations" * (self.polarisations == 2)


@dataclass(frozen=True)
class Ofdm:
    subcarriers: int = 128
    used: tuple[tuple[int, ...], ...] = ()
    symbols: int = 8
    prefix: int = 16
    first_prefixes: tuple[int, ...] = ()
    amplitude: float = 1.0
    clip: bool = False

    def __post_init__(self) -> None:
        size = self.subcarriers
        check_count("ofdm.subcarriers", size, 2, limits.SUBCARRIERS)
        check_count("ofdm.symbols", self.symbols, 2, limits.SYMBOLS)
        check_count("ofdm.prefix", self.prefix, 1, size)
        check_count("the length of ofdm.first_prefixes", len(self.first_prefixes), 0, self.symbols)
        for prefix in self.first_prefixes:
            check_count("each of ofdm.first_prefixes", prefix, 0, size)
        check_range("ofdm.amplitude", self.amplitude, 1e-6, 1e6)
        for span in self.used:
            if len(span) != 2 or not -size <= span[0] <= span[1] < size:
                raise InputError(
                    f"ofdm.used takes ranges [first, last] from {-size} to {size - 1}, "
                    f"not {list(span)}"
                )


@dataclass(frozen=True)
class Multipath:
    """Delays 0 to taps - 1. A receiver also allows for `early` and `late` delays around them."""

    taps: int = 16
    decay: float = 6.0
    pdp: tuple[float, ...] = ()
    early: int = 0
    late: int = 0

    def __post_init__(self) -> None:
        check_count("channel.taps", self.taps, 1, limits.TAPS)
        check_count("channel.early", self.early, 0, limits.TAPS)
        check_count("channel.late", self.late, 0, limits.TAPS)
        check_count("channel.early + taps + late", self.window, 1, limits.TAPS)
        check_range("channel.decay", self.decay, 1e-3, 1e12)
        if self.pdp and (len(self.pdp) != self.taps or min(self.pdp) < 0 or not any(self.pdp)):
            raise InputError(
                f"channel.pdp needs {self.taps} powers (channel.taps), none negative and not all 0"
            )

    @property
    def window(self) -> int:
        """How many taps a receiver estimates."""
        return self.early + self.taps + self.late

    @property
    def powers(self) -> list[float]:
        """The power-delay profile (alpha), summing to 1."""
        powers = self.pdp or [math.exp(-delay / self.decay) for delay in range(self.taps)]
        total = sum(powers)
        return [power / total for power in powers]


@dataclass(frozen=True)
class PilotBlock:
    """Known values. Left empty, the lists mean all users, all data symbols and all used bins."""

    users: tuple[int, ...] = ()
    symbols: tuple[int, ...] = ()
    bins: tuple[int, ...] = ()
    real: tuple[float, ...] = ()
    imag: tuple[float, ...] = ()


@dataclass(frozen=True)
class Pilots:
    symbols: int = 1
    per_user: int = 0
    boost: float = 1.0
    closing: bool = False
    grid: tuple[PilotBlock, ...] = ()
    middle: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        check_count("pilots.symbols", self.symbols, 0 if self.grid else 1, limits.SYMBOLS)
        check_count("pilots.per_user", self.per_user, 0, limits.SUBCARRIERS)
        check_range("pilots.boost", self.boost, 1e-3, 1e4)


@dataclass(frozen=True)
class Framing:
    preamble: bool = False
    packets: bool = False
