"""What a receiver says about one frame."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

#: The arrays that are worked out only if somebody reads them.
ON_REQUEST = ("symbols", "taps", "pdp", "response")


@dataclass
class Result:
    """Every number is finite, whatever the input was."""

    bits: np.ndarray  # [user, payload bit]
    noise_variance: np.ndarray  # [antenna]
    sinr_db: np.ndarray  # [user]: of the extrinsic symbols, against those that were sent
    evm_db: np.ndarray  # [user]: of the extrinsic symbols, against the decided ones
    present: np.ndarray  # [user]: false for one that was silent, where the profile has packets
    packets: list[bytes | None] | None  # [user]: None where the CRC failed
    frequency_offset: np.ndarray  # [user], in subcarriers
    #: Each of ON_REQUEST, or a function that gives it.
    _arrays: dict[str, np.ndarray | Callable[[], np.ndarray]] = field(repr=False)
    iterations: int = 0
    diverged: bool = False  # if so, this is the best iterate before it did
    interference: bool = False  # some was found, and rejected
    bad_samples: int = 0  # NaN or infinite, and taken as zero
    cpu_seconds: float = 0.0
    #: (bits, taps) after each iteration, if asked for.
    history: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)

    @property
    def crc_ok(self) -> np.ndarray | None:
        """[user], or None if the profile has no CRC."""
        if self.packets is None:
            return None
        return np.array([packet is not None for packet in self.packets])

    @property
    def symbols(self) -> np.ndarray:
        """[user, data symbol]: the detector's extrinsic estimates."""
        return self._array("symbols")

    @property
    def taps(self) -> np.ndarray:
        """[antenna, user, tap] in mid-frame; delay 0 is at index channel.early."""
        return self._array("taps")

    @property
    def pdp(self) -> np.ndarray:
        """[user, tap]: the taps' power, as a mean over antennas."""
        return self._array("pdp")

    @property
    def response(self) -> np.ndarray:
        """[user, antenna, symbol, subcarrier] in FFT order, with one symbol for a still channel."""
        return self._array("response")

    def keeping(self, names: Iterable[str]) -> "Result":
        """A copy that holds these of ON_REQUEST and none of the receiver's working state."""
        return replace(self, _arrays={name: self._array(name) for name in names})

    def __getstate__(self) -> dict[str, Any]:
        return vars(self.keeping(self._arrays))

    def _array(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            raise AttributeError(f"this result was passed on without its {name}")
        value = self._arrays[name]
        if callable(value):
            with np.errstate(all="ignore"):
                value = value()
            self._arrays[name] = value = value if np.isfinite(value).all() else np.zeros_like(value)
        return value
