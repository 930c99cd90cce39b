"""What the pilots that a user sends alone say about its channel."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..kernels.messages import Natural, power
from ..link.layout import FrameLayout
from .observation import Observation


class OwnPilots(NamedTuple):
    """Each field is [pilot]."""

    users: np.ndarray
    symbols: np.ndarray
    subcarriers: np.ndarray
    values: np.ndarray
    heard_at: np.ndarray  # (symbol, subcarrier) as one index
    links: np.ndarray  # (subcarrier, user) as one index


@lru_cache(maxsize=16)
def own_pilots(layout: FrameLayout, among_data: bool) -> OwnPilots:
    """Pilots that lie `among_data` can be left out, since the detector's messages cover them."""
    chosen = layout.own_pilots.copy()
    chosen[:, layout.detected] &= among_data
    users, symbols, subcarriers = (index.astype(np.int32) for index in np.nonzero(chosen))
    heard_at, links = symbols * len(layout.bins) + subcarriers, subcarriers * len(chosen) + users
    return OwnPilots(users, symbols, subcarriers, layout.pilots[chosen], heard_at, links)


def add_pilots(frame: Observation, data: Natural | None, turns: np.ndarray | None) -> Natural:
    """Multiply the pilots' messages into the data's [subcarrier, user, antenna], in place.

    `turns` [user, symbol] are the users' phase factors, where those are tracked.
    """
    users, symbols, _, values, heard_at, links = own_pilots(frame.profile.layout, data is None)
    evidence = data.for_kernels() if data else Natural.zeros(frame.channel_shape)
    if len(values):
        sent = values if turns is None else values * turns[users, symbols]
        kernels.add_pilots(heard_at, links, sent, frame.grid, frame.noise, evidence)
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
