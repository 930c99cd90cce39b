"""One point of a sweep: its sums over frames, and the estimates and intervals that follow."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from scipy.special import gammaincinv

from .tally import LOST, decibels

if TYPE_CHECKING:
    from .batches import BlockOutcome, Outcome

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
class BlockSums(Sums):
    """Over NR slots, whose transport blocks are counted too."""

    snr_db: float = 0.0  # the point's level, as NR gives it
    microseconds: int = 0  # on the air
    blocks: int = 0
    block_errors: int = 0
    block_errors_squared: int = 0
    delivered_bits: int = 0
    estimates: int = 0  # slots whose channel was scored


def sums_class(row: Mapping[str, Any]) -> type[Sums]:
    """Which kind a stored row is."""
    return BlockSums if "block_errors" in row else Sums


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
        if outcome.blocks is not None:
            self._add_blocks(outcome.blocks)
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

    def _add_blocks(self, slot: "BlockOutcome") -> None:
        sums = self.sums[0] = self.block_sums or BlockSums(snr_db=slot.snr_db)
        sums.microseconds += slot.microseconds
        sums.blocks += slot.sent
        sums.block_errors += slot.lost
        sums.block_errors_squared += slot.lost**2
        sums.delivered_bits += slot.delivered_bits
        sums.estimates += slot.estimated

    @property
    def block_sums(self) -> BlockSums | None:
        """None unless the point has NR slots."""
        return self.sums[-1] if isinstance(self.sums[-1], BlockSums) else None

    @property
    def mean_iterations(self) -> float:
        return self.iterations_run / max(self.frames, 1)

    def ber(self, iteration: int = 0) -> Estimate:
        """After `iteration`, counted from 1; by default the last.

        Errors come in bursts, so frames are the independent trials. The limits are those of a
        gamma distribution with the variance seen between frames, the upper one allowing for
        one more burst of twice the typical size.
        """
        sums = self.sums[iteration - 1]
        return self._rate(sums.bit_errors, sums.bit_errors_squared, self.bits, UNSEEN_BURST)

    def bler(self) -> Estimate:
        """The share of NR transport blocks that were not delivered, with limits as for `ber`."""
        sums = self.block_sums or BlockSums()
        return self._rate(sums.block_errors, sums.block_errors_squared, sums.blocks, 1)

    def throughput(self) -> Estimate:
        """Of the whole cell in bit/s. Its limits follow from the block error rate's."""
        sums, (_, fewest, most) = self.block_sums or BlockSums(), self.bler()
        seconds = max(sums.microseconds, 1) / 1e6
        value, peak = sums.delivered_bits / seconds, self.bits / seconds
        return Estimate(value, min(peak * (1 - most), value), max(peak * (1 - fewest), value))

    def figures(self, iteration: int = 0) -> dict[str, float | None]:
        """Each estimate and its limits by name; None where nothing was measured."""
        estimates = {"ber": self.ber(iteration), "nmse_db": self.nmse_db(iteration)}
        if self.block_sums:
            estimates |= {"bler": self.bler(), "throughput": self.throughput()}
        return {
            name + suffix: value if self.frames and math.isfinite(value) else None
            for name, estimate in estimates.items()
            for suffix, value in zip(("", "_low", "_high"), estimate, strict=True)
        }

    def _rate(self, total: int, squared: int, trials: int, unseen_burst: int) -> Estimate:
        trials = max(trials, 1)
        variance = max(squared - total**2 / max(self.frames, 1), total)
        burst = 2 * variance / total if total else unseen_burst
        low = _gamma_quantile(0.025, total, variance) if total else 0.0
        high = _gamma_quantile(0.975, total + burst, variance + burst**2)
        if self.frames < 2:  # one frame tells nothing of the spread
            low, high = 0.0, trials
        return Estimate(total / trials, low / trials, min(high / trials, 1.0))

    def nmse_db(self, iteration: int = 0) -> Estimate:
        sums, frames = self.sums[iteration - 1], max(self.frames, 1)
        frames = sums.estimates if isinstance(sums, BlockSums) else frames
        # Only a bound has no error at all. Of any other receiver, zero says that none was scored.
        if not frames or not (sums.nmse_sum or self.receiver in ("mfb", "known-channel")):
            return Estimate(math.nan, math.nan, math.nan)
        mean = sums.nmse_sum / frames
        variance = max(sums.nmse_squared_sum / frames - mean**2, 0) / max(frames - 1, 1)
        margin = 1.96 * math.sqrt(variance) / mean if mean else 0.0
        centre, half = decibels(mean), 10 / math.log(10) * margin
        return Estimate(centre, centre - half, centre + half)


def _gamma_quantile(probability: float, mean: float, variance: float) -> float:
    return float(gammaincinv(mean**2 / variance, probability) * variance / mean)
