"""A profile's choice of code, and the rate-1/2 recursive systematic convolutional code."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import kernels, limits
from ..errors import InputError, check_choice, check_count, check_range

_USUAL_RATES = {"rsc": 0.5, "none": 1.0, "ldpc": 0.5}


@dataclass(frozen=True)
class Code:
    """Polynomials are written in octal digits, with D^0 as the most significant bit.

    Only LDPC has a choice of rate, for all users or for each. A rate of 0 becomes the kind's usual.
    """

    kind: str = "rsc"
    feedback: int = 117
    forward: int = 155
    rate: float | tuple[float, ...] = 0.0

    def __post_init__(self) -> None:
        check_choice("code.kind", self.kind, _USUAL_RATES)
        self._settle_rate()
        for name, digits in (("feedback", self.feedback), ("forward", self.forward)):
            if digits < 1 or set(str(digits)) & set("89"):
                raise InputError(f"code.{name} takes octal digits such as 117, not {digits}")
        check_count("the memory of code.feedback", self.memory, 1, limits.CODE_MEMORY)
        if _octal(self.forward).bit_length() > self.memory + 1:
            raise InputError(
                f"code.forward ({self.forward}) has more bits than the {self.memory + 1} of "
                f"code.feedback ({self.feedback})"
            )
        if max(self.masks) < 1 << self.memory:
            raise InputError("code.feedback or code.forward must be odd, to use the last register")

    def _settle_rate(self) -> None:
        if self.rate == 0 or (self.kind, self.rate) == ("none", _USUAL_RATES["rsc"]):
            object.__setattr__(self, "rate", _USUAL_RATES[self.kind])
        if self.kind == "ldpc":
            for rate in self.rate if isinstance(self.rate, tuple) else [self.rate]:
                check_range("code.rate", rate, 0.05, 0.93)
        elif self.rate != _USUAL_RATES[self.kind]:
            raise InputError(
                f"code.kind {self.kind} has the rate {_USUAL_RATES[self.kind]:g}; "
                "another code.rate needs code.kind ldpc"
            )

    @cached_property
    def memory(self) -> int:
        return _octal(self.feedback).bit_length() - 1

    @cached_property
    def masks(self) -> tuple[int, int]:
        """Feedback and forward taps, with bit i as the coefficient of D^i."""
        feedback, forward = (
            int(f"{_octal(digits):0{self.memory + 1}b}"[::-1], 2)
            for digits in (self.feedback, self.forward)
        )
        return feedback, forward

    def information_bits(self, coded_bits: int) -> int:
        """This and `encode` are for the kinds rsc and none."""
        return coded_bits // 2 - self.memory if self.kind == "rsc" else coded_bits

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """[user, bit] to [user, coded bit]: systematic and parity in turn, then the tail."""
        if self.kind == "none":
            return bits
        coded = np.empty((len(bits), 2 * (bits.shape[1] + self.memory)), np.uint8)
        kernels.encode(*self.masks, np.ascontiguousarray(bits, np.uint8), coded)
        return coded


def _octal(digits: int) -> int:
    return int(str(digits), 8)
