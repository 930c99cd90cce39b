"""What the pilots that a user sends alone say about its channel."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.messages import Natural, power
from ..link.layout import FrameLayout
from .observation import Observation


class PilotSymbol(NamedTuple):
    symbol: int
    users: np.ndarray  # [pilot]
    subcarriers: np.ndarray
    values: np.ndarray
    detected: bool  # if so, the detector's messages cover these pilots too


@lru_cache(maxsize=16)
def pilot_symbols(layout: FrameLayout) -> list[PilotSymbol]:
    found = []
    for symbol in np.flatnonzero(layout.own_pilots.any(axis=(0, 2))).tolist():
        users, subcarriers = np.nonzero(layout.own_pilots[:, symbol])
        values = layout.pilots[users, symbol, subcarriers]
        found.append(PilotSymbol(symbol, users, subcarriers, values, symbol in layout.detected))
    return found


def add_pilots(frame: Observation, data: Natural | None, turns: np.ndarray | None) -> Natural:
    """Multiply the messages N(y / x, noise / |x|^2) into the data's, in place.

    Evidence is [subcarrier, user, antenna]. `turns` [user, symbol] are the users' phase factors.
    """
    evidence, weight = data or Natural.zeros(frame.channel_shape), 1 / frame.noise
    for symbol, users, subcarriers, values, detected in pilot_symbols(frame.profile.layout):
        if data is None or not detected:
            sent = values if turns is None else values * turns[users, symbol]
            heard = frame.grid[symbol, subcarriers] * weight
            evidence.precision[subcarriers, users] += power(values)[:, None] * weight
            evidence.weighted[subcarriers, users] += sent.conj()[:, None] * heard
    return evidence


def users_present(frame: Observation) -> np.ndarray:
    """[user]: whether its pilots stand out from the noise and from its neighbours' leakage."""
    own = frame.profile.layout.own_pilots
    rows = own.any(axis=(0, 2))
    heard = (power(frame.grid[rows]) / frame.noise).mean(axis=2)
    counts = own.sum(axis=(1, 2))
    excess = (own[:, rows] * heard).sum(axis=(1, 2)) / counts - 1
    chance = 5 / np.sqrt(counts * frame.profile.antennas)
    return excess > np.maximum(0.15 + chance, 2e-3 * excess.max())
