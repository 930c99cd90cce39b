"""What went wrong with a stream of samples, counted so that it can be reported."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

#: An antenna this far under the median power is dead.
DEAD = 1e-4
#: One with this share of its I and Q values at full scale is saturated.
SATURATED = 0.02


@dataclass
class Health:
    bad_samples: int = 0  # NaN or infinite
    overflows: int = 0  # breaks in the radio's timestamps
    frames_lost_to_overflow: int = 0
    interrupted_frames: int = 0  # the next one began too soon: samples were dropped
    partial_frames: int = 0  # the stream ended within them
    dead_antennas: Counter[int] = field(default_factory=Counter)  # frames, by antenna
    saturated_antennas: Counter[int] = field(default_factory=Counter)

    def inspect(self, frame: np.ndarray) -> None:
        """Count the dead and the saturated antennas of a frame [sample, antenna]."""
        sampled = np.ascontiguousarray(frame[:: max(len(frame) // 256, 1)])
        axes = np.concatenate([sampled.real, sampled.imag]).astype(float)
        level = sampled.real.var(axis=0, dtype=float) + sampled.imag.var(axis=0, dtype=float)
        dead = ~(level > DEAD * np.median(level))
        on_rails = (axes == axes.max(axis=0)) | (axes == axes.min(axis=0))
        saturated = ~dead & (on_rails.sum(axis=0) > 2 + SATURATED * len(axes))
        self.dead_antennas.update(np.flatnonzero(dead).tolist())
        self.saturated_antennas.update(np.flatnonzero(saturated).tolist())

    def warnings(self) -> list[str]:
        counts = {
            "samples were NaN or infinite, and were taken as zero": self.bad_samples,
            "overflows were marked": self.overflows,
            "frames were lost to overflows": self.frames_lost_to_overflow,
            "frames were interrupted by the next, so samples were dropped": self.interrupted_frames,
            "partial frame at the end was left out": self.partial_frames,
        }
        lines = [f"{count} {what}" for what, count in counts.items() if count]
        for state, frames in (("dead", self.dead_antennas), ("saturated", self.saturated_antennas)):
            if frames:
                listed = ", ".join(map(str, sorted(frames)))
                lines.append(f"{state} in up to {max(frames.values())} frames: antenna {listed}")
        return lines
