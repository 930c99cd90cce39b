"""A recording, whatever container it came from."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, check_count
from ..files import reading
from ..link.profile_files import AnyProfile
from .samples import Matrix


@dataclass
class Recording:
    name: str
    channels: int
    length: int  # samples in each channel
    reader: Callable[[int, int], np.ndarray]
    files: list[Path] = field(default_factory=list)
    sample_rate: float | None = None
    profile: dict[str, Any] | None = None  # as we embed it
    from_transmitters: bool = False  # its channels are users, not antennas
    #: (sample, index on the radio's clock) wherever the recorder says that samples are missing.
    breaks: list[tuple[int, int]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    centre_frequency: float | None = None  # Hz, where the file states it
    first_index: int | None = None  # of sample 0 on the radio's clock, where the file states it
    filler: Callable[[int, np.ndarray], object] | None = None  # a reader that saves a copy
    #: For each SigMF metadata file, what it calls a given sample of this recording.
    sigmf_places: dict[Path, Callable[[int], int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_count(f"the number of channels in {self.name}", self.channels, 1, limits.ANTENNAS)

    def read(self, first: int = 0, count: int | None = None) -> np.ndarray:
        """complex64 [sample, channel]; fewer than `count` where the recording ends."""
        check_count("the first sample", first, 0)
        count = self.length - first if count is None else min(count, self.length - first)
        if count <= 0:
            return np.zeros((0, self.channels), np.complex64)
        with reading(self.name):
            return self.reader(first, count)

    def read_into(self, first: int, samples: np.ndarray) -> None:
        """Fill complex64 [sample, channel], which must not reach past the recording's end."""
        if self.filler is None:
            samples[:] = self.read(first, len(samples))
        else:
            with reading(self.name):
                self.filler(first, samples)

    def chunks(self, count: int | None = None) -> Iterator[np.ndarray]:
        count = count or max((1 << 18) // self.channels, 1024)
        return (self.read(first, count) for first in range(0, self.length, count))


def from_matrices(name: str, matrices: Sequence[Matrix]) -> Recording:
    """Stretches of the same channels, one after another."""
    starts, channels = [0, *accumulate(matrix.length for matrix in matrices)], matrices[0].channels

    def fill(first: int, samples: np.ndarray) -> np.ndarray:
        rest = samples
        while len(rest):
            index = bisect_right(starts, first) - 1
            taken = min(len(rest), starts[index + 1] - first)
            matrices[index].read_into(first - starts[index], rest[:taken])
            first, rest = first + taken, rest[taken:]
        return samples

    def read(first: int, count: int) -> np.ndarray:
        return fill(first, np.empty((count, channels), np.complex64))

    return Recording(name, channels, starts[-1], read, filler=fill)


def find_breaks(clock: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
    """Of some (sample, index on the radio's clock), those that do not follow from the last."""
    return [
        (start, index)
        for (before, earlier), (start, index) in pairwise(clock)
        if index - earlier != start - before
    ]


def as_hertz(value: Any) -> float | None:
    """Decoding needs no rate or frequency, so a faulty one counts as none."""
    try:
        return float(value) if 0 < float(value) < 1e15 else None
    except (TypeError, ValueError, OverflowError):
        return None


def set_frequency(recording: Recording, stated: Sequence[float | None]) -> None:
    """From the centre frequency of each of its segments."""
    known = [frequency for frequency in stated if frequency is not None]
    recording.centre_frequency = known[0] if known else None
    if known and max(known) - min(known) >= 1:
        recording.warnings.append(
            f"{recording.name} was retuned, between {min(known):.0f} and {max(known):.0f} Hz; "
            f"all of it is taken to be centred on {known[0]:.0f} Hz"
        )


def natural_order(name: object) -> list[Any]:
    """A sort key that puts rx2 before rx10."""
    pieces = re.split(r"([0-9]+)", str(name).casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def refuse_real(name: str, kind: object) -> InputError:
    return InputError(f"{name} holds real-valued data ({kind}), not complex IQ samples")


def check_antennas(recording: Recording, profile: AnyProfile) -> None:
    if recording.channels != profile.antennas:
        raise InputError(
            f"{recording.name} has {recording.channels} channels, but profile {profile.name} has "
            f"{profile.antennas} antennas ({profile.array})"
        )
