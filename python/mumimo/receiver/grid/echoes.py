"""Paths that arrive after the prefix, as in a large cell.

Such a path leaks only a little between symbols, and most of it can still be used. A wider range of
delays costs time and some sensitivity, so it is taken only where the pilots show such paths.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...link.streams import Streams
from ..caching import cached_while_alive
from .subbands import Subbands, subbands_of
from .survey import PilotSurvey
from .training import training_of

#: Late paths count if they have this share of a stream's power, and this many standard deviations.
LEAST_SHARE, SIGNIFICANT = 0.04, 5.0
#: About this many antennas are searched, and this many delays are left to the others' sidelobes.
ANTENNAS, GUARD = 16, 2


class _Tables(NamedTuple):
    widened: Streams
    subbands: Subbands
    is_late: np.ndarray  # [delay]
    floor: np.ndarray  # [stream]: the periodogram of unit noise at one antenna
    samples: int  # behind each of its values
    apart: np.ndarray  # [stream, snapshot, snapshot]: factors that leave the snapshots as they are


@cached_while_alive
def _tables(streams: Streams) -> _Tables:
    widened = replace(streams, delays=(streams.delays[0], streams.latest_echo), latest_echo=0.0)
    subbands, energy = subbands_of(widened), training_of(streams).energy
    step = subbands.delays[1] - subbands.delays[0]
    is_late = (streams.delays[1] + GUARD * step < subbands.delays) & (
        subbands.delays < widened.delays[1]
    )
    floors = subbands.lags(energy.sum(axis=1))[..., 0].real
    apart = np.tile(np.eye(energy.shape[1], dtype=np.complex64), (len(energy), 1, 1))
    return _Tables(
        widened, subbands, is_late, floors.sum(axis=0), len(floors) * energy.shape[1], apart
    )


def allowing_for_echoes(streams: Streams, survey: PilotSurvey) -> Streams:
    """`streams` itself, or else with its delays reaching to its `latest_echo`."""
    if streams.latest_echo <= streams.delays[1]:
        return streams
    tables, some = _tables(streams), slice(None, None, max(len(survey.gain) // ANTENNAS, 1))
    gain = (survey.gain[some] / math.sqrt(survey.noise)).astype(np.float32)
    snapshots = np.ascontiguousarray(survey.snapshots[:, :, some])
    matched = tables.subbands.match(training_of(streams).combine(snapshots, tables.apart, gain))
    axes = matched.view(np.float32).reshape(*matched.shape[:2], len(snapshots), -1)
    excess = np.einsum("bdnx,bdnx->dn", axes, axes) / (tables.floor * len(gain)) - 1
    chance = math.sqrt(tables.is_late.sum() / (tables.samples * len(gain)))
    least = SIGNIFICANT * chance + LEAST_SHARE * excess.sum(axis=0).clip(0)
    return tables.widened if (excess[tables.is_late].sum(axis=0) > least).any() else streams
