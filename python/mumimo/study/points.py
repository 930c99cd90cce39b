"""One point of a sweep: its sums over frames, and the estimates and intervals that follow."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from scipy.special import gammaincinv

from .tally import LOST, decibels

if TYPE_CHECKING:
    from .batches import Outcome

#: With no error seen, the upper limit assumes an ordinary error event of this many bits.
UNSEEN_BURST = 10


class Estimate(NamedTuple):
    """A value with its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass
class Sums:
    """Over frames, at one iteration."""

    bit_errors: int = 0
    bit_errors_squared: int = 0
    frame_errors: int = 0
    lost_frames: int = 0
    nmse_sum: float = 0.0
    nmse_squared_sum: float = 0.0


@dataclass
class Point:
    receiver: str
    ebn0_db: float
    settings: dict[str, Any]
    frames: int = 0
    bits: int = 0
    iterations_run: int = 0
    diverged_frames: int = 0
    receiver_cpu_seconds: float = 0.0
    sums: list[Sums] = field(default_factory=lambda: [Sums()])  # [iteration]

    def add(self, outcome: "Outcome") -> None:
        self.sums += [Sums() for _ in outcome.errors[len(self.sums) :]]
        self.frames += 1
        self.bits += outcome.bits
        self.iterations_run += outcome.iterations
        self.diverged_frames += outcome.diverged
        self.receiver_cpu_seconds += outcome.cpu_seconds
        for sums, errors, nmse in zip(self.sums, outcome.errors, outcome.nmse, strict=True):
            sums.bit_errors += errors
            sums.bit_errors_squared += errors**2
            sums.frame_errors += errors > 0
            sums.lost_frames += errors > LOST
            sums.nmse_sum += nmse
            sums.nmse_squared_sum += nmse**2

    @property
    def mean_iterations(self) -> float:
        return self.iterations_run / max(self.frames, 1)

    def ber(self, iteration: int = 0) -> Estimate:
        """After `iteration`, counted from 1; by default the last.

        Errors come in bursts, so frames are the independent trials. The limits are those of a
        gamma distribution with the variance seen between frames, the upper one allowing for
        one more burst of twice the typical size.
        """
        sums, bits = self.sums[iteration - 1], max(self.bits, 1)
        total = sums.bit_errors
        variance = max(sums.bit_errors_squared - total**2 / max(self.frames, 1), total)
        burst = 2 * variance / total if total else UNSEEN_BURST
        low = _gamma_quantile(0.025, total, variance) if total else 0.0
        high = _gamma_quantile(0.975, total + burst, variance + burst**2)
        if self.frames < 2:  # one frame tells nothing of the spread
            low, high = 0.0, bits
        return Estimate(total / bits, low / bits, min(high / bits, 1.0))

    def nmse_db(self, iteration: int = 0) -> Estimate:
        sums, frames = self.sums[iteration - 1], max(self.frames, 1)
        mean = sums.nmse_sum / frames
        variance = max(sums.nmse_squared_sum / frames - mean**2, 0) / max(frames - 1, 1)
        margin = 1.96 * math.sqrt(variance) / mean if mean else 0.0
        centre, half = decibels(mean), 10 / math.log(10) * margin
        return Estimate(centre, centre - half, centre + half)


def _gamma_quantile(probability: float, mean: float, variance: float) -> float:
    return float(gammaincinv(mean**2 / variance, probability) * variance / mean)
