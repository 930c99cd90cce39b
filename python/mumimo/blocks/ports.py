"""The streams that our blocks exchange, and their tags and messages as PMTs."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from ..link.profile import Profile
from .base import Port

FRAME_TAG, PDP_TAG = "frame", "pdp"
TIME_TAG, RATE_TAG, FREQUENCY_TAG = "rx_time", "rx_rate", "rx_freq"
#: A branch that waits for the receiver must hold every frame that the receiver is working on.
SIDE_BRANCH = 16


def bits(profile: Profile, users: int | None = None) -> Port:
    """One bit of every user in each item."""
    return Port(np.uint8, users or profile.users, profile.payload_bits, SIDE_BRANCH)


def sent(profile: Profile, users: int | None = None) -> Port:
    return Port.of_samples(users or profile.users, profile.frame_length)


def received(profile: Profile) -> Port:
    return Port.of_samples(profile.antennas, profile.frame_length)


def taps(profile: Profile, estimated: bool = False) -> Port:
    """One tap of one user at every antenna in each item: all users' tap 0, then their tap 1..."""
    count = profile.channel.window if estimated else profile.channel.taps
    return Port(np.complex64, profile.antennas, count * profile.users, SIDE_BRANCH)


def taps_to_items(values: np.ndarray) -> np.ndarray:
    """From [antenna, user, tap]."""
    return values.T.reshape(-1, len(values))


def taps_from_items(profile: Profile, items: np.ndarray) -> np.ndarray:
    return items.reshape(-1, profile.users, profile.antennas).T


def to_pmt(values: Mapping[str, Any]) -> Any:
    """A dictionary. Arrays become flat vectors, in row-major order."""
    table = pmt.make_dict()
    for key, value in values.items():
        if isinstance(value, np.ndarray):
            make = pmt.init_c32vector if value.dtype.kind == "c" else pmt.init_f32vector
            converted = make(value.size, value.ravel().tolist())
        else:
            converted = pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)
        table = pmt.dict_add(table, pmt.intern(key), converted)
    return table


def to_pdu(metadata: Mapping[str, Any], payload: bytes) -> Any:
    return pmt.cons(to_pmt(metadata), pmt.init_u8vector(len(payload), list(payload)))


def to_time(ticks: float | Fraction, rate: float = 1.0) -> Any:
    """`ticks / rate` as UHD stamps samples: whole and fractional seconds, exact in any epoch."""
    whole, fraction = divmod(Fraction(ticks) / Fraction(rate), 1)
    return pmt.make_tuple(pmt.from_uint64(whole % (1 << 64)), pmt.from_double(float(fraction)))


def from_time(value: Any) -> tuple[int, float] | None:
    try:
        whole, fraction = pmt.to_python(value)
        return int(whole), float(fraction)
    except (TypeError, ValueError):
        return None
