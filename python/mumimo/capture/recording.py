"""A recording, whatever container it came from."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, check_count
from ..files import reading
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

    def chunks(self, count: int | None = None) -> Iterator[np.ndarray]:
        count = count or max((1 << 18) // self.channels, 1024)
        return (self.read(first, count) for first in range(0, self.length, count))


def from_matrices(name: str, matrices: Sequence[Matrix]) -> Recording:
    """Stretches of the same channels, one after another."""
    starts = [0, *accumulate(matrix.length for matrix in matrices)]

    def read(first: int, count: int) -> np.ndarray:
        pieces = []
        while count:
            index = bisect_right(starts, first) - 1
            taken = min(count, starts[index + 1] - first)
            pieces.append(matrices[index].read(first - starts[index], taken))
            first, count = first + taken, count - taken
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    return Recording(name, matrices[0].channels, starts[-1], read)


def side_by_side(name: str, parts: Sequence[Recording]) -> Recording:
    """Recordings of different antennas as one."""
    first = parts[0]
    for part in parts[1:]:
        if part.length != first.length:
            raise InputError(
                f"antenna files of unequal length: {first.name} has {first.length} samples and "
                f"{part.name} has {part.length}"
            )
        if len({first.sample_rate, part.sample_rate} - {None}) > 1:
            raise InputError(
                f"antenna files of unequal sample rate: {first.name} has {first.sample_rate:g} "
                f"and {part.name} has {part.sample_rate:g}"
            )
    if len(parts) == 1:
        return first
    return Recording(
        name,
        sum(part.channels for part in parts),
        first.length,
        lambda start, count: np.hstack([part.read(start, count) for part in parts]),
        [file for part in parts for file in part.files],
        first.sample_rate,
        first.profile,
        first.from_transmitters,
        sorted(dict(pair for part in parts for pair in part.breaks).items()),
        [warning for part in parts for warning in part.warnings],
    )


def natural_order(name: object) -> list[Any]:
    """A sort key that puts rx2 before rx10."""
    pieces = re.split(r"([0-9]+)", str(name).casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def refuse_real(name: str, kind: object) -> InputError:
    return InputError(f"{name} holds real-valued data ({kind}), not complex IQ samples")
