"""What was wrong with each frame and with the stream, counted so that it can be reported."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

#: Interruptions are counted by their distance; beyond this many, new distances are left out.
MAX_VALUES = 256


class Condition(NamedTuple):
    """What the front end saw in one frame."""

    frequency_offset: float = 0.0  # subcarriers
    user_spread: float = 0.0  # subcarriers between the lowest user's offset and the highest's
    clock_error: float = 0.0  # that was corrected; positive if the array samples too fast
    pilot_coherence: float = 1.0  # signal / (signal + noise) on the pilots, roughly
    users: tuple[int, ...] = ()  # whose pilots were seen
    mirrored: bool = False
    mirrored_users: tuple[int, ...] = ()
    image: float = 0.0  # the amplitude of the worst mixer's image, if it was corrected
    tones: tuple[float, ...] = ()  # subcarriers from the centre
    interfered: bool = False  # by something wideband and stronger than the users
    dead: tuple[int, ...] = ()  # antennas, as are the next three
    saturated: tuple[int, ...] = ()
    absent: tuple[int, ...] = ()  # live, but without this frame
    aside: tuple[int, ...] = ()  # too far out of step, and replaced by zeros
    delays: tuple[int, ...] = ()  # [antenna], in samples; empty if none has any


@dataclass
class Health:
    """Counters are of frames, by antenna or by whatever their comment says."""

    bad_samples: int = 0  # NaN or infinite
    overflows: int = 0  # breaks in the radio's timestamps
    frames_lost_to_overflow: int = 0
    interrupted_frames: int = 0  # the next one began before their end
    partial_frames: int = 0  # the stream ended within them
    dead_antennas: Counter[int] = field(default_factory=Counter)
    saturated_antennas: Counter[int] = field(default_factory=Counter)
    absent_antennas: Counter[int] = field(default_factory=Counter)
    antennas_set_aside: Counter[int] = field(default_factory=Counter)
    antenna_delays: Counter[tuple[int, int]] = field(default_factory=Counter)  # with its delay
    frames: int = 0
    foreign_preambles: int = 0  # they repeat as ours do, but have other pilots
    interrupted_by_others: int = 0  # by a frame of other users
    interruptions: Counter[int] = field(default_factory=Counter)  # by the distance of the next
    resampled_frames: int = 0
    mirrored_frames: int = 0
    interfered_frames: int = 0
    imbalanced_frames: int = 0
    clock_frames: int = 0  # in which the clock's error was corrected
    users_seen: Counter[int] = field(default_factory=Counter)
    mirrored_users: Counter[int] = field(default_factory=Counter)
    tones: Counter[int] = field(default_factory=Counter)  # by the nearest subcarrier
    sums: Counter[str] = field(default_factory=Counter)  # over frames, of Condition's numbers

    def note(self, condition: Condition) -> None:
        self.frames += 1
        self.mirrored_frames += condition.mirrored
        self.interfered_frames += condition.interfered
        self.imbalanced_frames += condition.image > 0
        self.clock_frames += condition.clock_error != 0
        sums: dict[str, Any] = self.sums
        for name in ("frequency_offset", "user_spread", "clock_error", "pilot_coherence", "image"):
            sums[name] += getattr(condition, name)
        for counter, keys in (
            (self.users_seen, condition.users),
            (self.mirrored_users, condition.mirrored_users),
            (self.dead_antennas, condition.dead),
            (self.saturated_antennas, condition.saturated),
            (self.absent_antennas, condition.absent),
            (self.antennas_set_aside, condition.aside),
        ):
            for key in keys:
                counter[key] += 1
        if condition.tones:
            self.tones.update({round(tone) for tone in condition.tones})
        if condition.delays:
            self.antenna_delays.update(pair for pair in enumerate(condition.delays) if pair[1])

    def note_overlap(self, distance: int, same_users: bool) -> None:
        self.interrupted_frames += 1
        self.interrupted_by_others += not same_users
        if distance in self.interruptions or len(self.interruptions) < MAX_VALUES:
            self.interruptions[distance] += 1

    def add(self, other: "Health") -> None:
        for name in (item.name for item in fields(self)):
            mine, theirs = getattr(self, name), getattr(other, name)
            if isinstance(mine, dict):
                mine.update(theirs)
            else:
                setattr(self, name, mine + theirs)

    def mean(self, name: str, frames: int | None = None) -> float:
        """Of one of Condition's numbers, over all frames or that many."""
        return self.sums[name] / max(self.frames if frames is None else frames, 1)

    def usual(self, counter: Counter[int]) -> list[int]:
        """What was counted in at least a third of the frames."""
        return sorted(key for key, count in counter.items() if 3 * count >= self.frames)

    def summary(self) -> dict[str, Any]:
        """For JSON. A figure is None unless most frames gave it."""
        counts = ["bad_samples", "overflows", "frames_lost_to_overflow", "interrupted_frames"]
        counts += ["partial_frames", "resampled_frames", "mirrored_frames", "interfered_frames"]
        antennas = ["dead_antennas", "saturated_antennas", "antennas_set_aside"]
        clock, image = (
            self.mean(name, count) if 2 * count > self.frames else None
            for name, count in (
                ("clock_error", self.clock_frames),
                ("image", self.imbalanced_frames),
            )
        )
        return {
            **{name: getattr(self, name) for name in counts},
            **{name: sorted(getattr(self, name)) for name in antennas},
            "antenna_delays": {str(m): delay for m, delay in self.antenna_delays},
            "mirrored_users": self.usual(self.mirrored_users),
            "tones": self.usual(self.tones),
            "clock_error_ppm": None if clock is None else 1e6 * clock,
            "worst_image_db": None if image is None else 20 * math.log10(image),
        }

    def warnings(self) -> list[str]:
        counts = {
            "samples were NaN or infinite, and were taken as zero": self.bad_samples,
            "overflows were marked": self.overflows,
            "frames were lost to overflows": self.frames_lost_to_overflow,
            "frames were interrupted: the next began before their end": self.interrupted_frames,
            "partial frame at the end was left out": self.partial_frames,
        }
        lines = [f"{count} {what}" for what, count in counts.items() if count]
        for state, frames in (
            ("dead", self.dead_antennas),
            ("saturated", self.saturated_antennas),
        ):
            if frames:
                lines.append(
                    f"{state} in up to {max(frames.values())} frames: antenna {listed(frames)}"
                )
        return lines


def listed(numbers: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(numbers)))
