"""Making any input fit for single precision."""

import math
from typing import NamedTuple

import numpy as np


class Conditioned(NamedTuple):
    values: np.ndarray  # complex64, row-major and finite
    scale: float  # what they were multiplied by: a power of two, which changes no rounding
    bad: int  # how many were NaN, infinite or over 1e30, and are now zero


def condition(values: np.ndarray) -> Conditioned:
    values = np.asarray(values)
    if values.dtype != np.complex64 or not values.flags.carray:
        with np.errstate(all="ignore"):
            values = np.require(values, np.complex64, ["C", "A"])
    if 1e-8 < np.vdot(values, values).real < 1e14:
        return Conditioned(values, 1.0, 0)
    with np.errstate(all="ignore"):
        usable = np.abs(values) < 1e30
    values = np.where(usable, values, np.complex64(0))
    scale = 2.0 ** -min(max(math.frexp(float(np.abs(values).max()))[1], -120), 120)
    return Conditioned(values * np.float32(scale), scale, int(usable.size - usable.sum()))
