"""Recordings of different antennas as one."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .recording import Recording, find_breaks, set_frequency


class _Run(NamedTuple):
    """Samples that no recording has a gap in."""

    tick: int  # of the first, on the radios' clock
    length: int
    firsts: tuple[int, ...]  # where it starts in each recording


def side_by_side(name: str, parts: Sequence[Recording]) -> Recording:
    """The instants that every part has, by the radios' clock where all of them state it."""
    if len(parts) == 1:
        return parts[0]
    rate = _common_rate(parts)
    runs, warnings = _common_runs(parts)
    starts = [0, *accumulate(run.length for run in runs)]

    def read(first: int, count: int) -> np.ndarray:
        pieces = []
        while count:
            index = bisect_right(starts, first) - 1
            skipped, taken = first - starts[index], min(count, starts[index + 1] - first)
            places = zip(parts, runs[index].firsts, strict=True)
            pieces.append(np.hstack([part.read(at + skipped, taken) for part, at in places]))
            first, count = first + taken, count - taken
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def place(column: int, in_part: Callable[[int], int], sample: int) -> int:
        index = min(bisect_right(starts, sample), len(runs)) - 1
        return in_part(runs[index].firsts[column] + sample - starts[index])

    longest = max(parts, key=lambda part: part.length)
    shortest = min(parts, key=lambda part: part.length)
    if starts[-1] < longest.length:
        cause = f"{shortest.name} has {shortest.length} and {longest.name} has {longest.length}"
        if starts[-1] < shortest.length or len({part.first_index for part in parts}) > 1:
            cause = "they start, end or lose samples at different times"
        warnings.append(f"only the {starts[-1]} samples that all antennas have are read: {cause}")
    whole = Recording(
        name,
        sum(part.channels for part in parts),
        starts[-1],
        read,
        files=[file for part in parts for file in part.files],
        sample_rate=rate,
        profile=parts[0].profile,
        from_transmitters=parts[0].from_transmitters,
        breaks=find_breaks([(start, run.tick) for start, run in zip(starts, runs, strict=False)]),
        warnings=[*(warning for part in parts for warning in part.warnings), *warnings],
        first_index=runs[0].tick if runs and parts[0].first_index is not None else None,
    )
    for column, part in enumerate(parts):
        for path, in_part in part.sigmf_places.items():
            whole.sigmf_places[path] = partial(place, column, in_part)
    set_frequency(whole, [part.centre_frequency for part in parts])
    return whole


def _common_rate(parts: Sequence[Recording]) -> float | None:
    rated = {part.sample_rate: part.name for part in parts if part.sample_rate}
    if rated and max(rated) / min(rated) > 1 + 1e-9:
        slow, fast = min(rated), max(rated)
        raise InputError(
            f"antenna files of unequal sample rate: {rated[slow]} has {slow:.10g} and "
            f"{rated[fast]} has {fast:.10g}"
        )
    return min(rated, default=None)


def _common_runs(parts: Sequence[Recording]) -> tuple[list[_Run], list[str]]:
    """And a warning, where the stated times had to be set aside."""
    timed = all(part.first_index is not None for part in parts)
    if timed and (runs := _overlap([_runs(part, 0) for part in parts])):
        return runs, []
    # Radios with clocks of their own may still have been started together.
    runs = _overlap([_runs(part, part.first_index or 0) for part in parts])
    unrelated = "by their stated times the antenna files do not overlap; taken to start together"
    return runs, [unrelated] if timed and runs else []


def _runs(part: Recording, origin: int) -> list[_Run]:
    """Its stretches between breaks. A clock that steps back is taken to have lost one sample."""
    clock = [(0, part.first_index or 0), *sorted(part.breaks)]
    runs: list[_Run] = []
    shift = -origin
    for (first, tick), (end, _) in zip(clock, [*clock[1:], (part.length, 0)], strict=True):
        if runs and tick + shift < runs[-1].tick + runs[-1].length:
            shift = runs[-1].tick + runs[-1].length + 1 - tick
        runs.append(_Run(tick + shift, end - first, (first,)))
    return [run for run in runs if run.length > 0]


def _overlap(timelines: Sequence[list[_Run]]) -> list[_Run]:
    common = timelines[0]
    for timeline in timelines[1:]:
        ours, theirs, common = common[::-1], timeline[::-1], []
        while ours and theirs:
            pair = ours[-1], theirs[-1]
            tick, ends = max(run.tick for run in pair), [run.tick + run.length for run in pair]
            if tick < min(ends):
                firsts = tuple(first + tick - run.tick for run in pair for first in run.firsts)
                common.append(_Run(tick, min(ends) - tick, firsts))
            (ours if ends[0] < ends[1] else theirs).pop()
    return common
