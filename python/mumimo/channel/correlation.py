"""Spatial correlation at a planar array: equations (3) to (7) of the paper."""

from typing import NamedTuple

import numpy as np


class Angles(NamedTuple):
    """Means and standard deviations in radians, each [user]."""

    azimuth: np.ndarray
    elevation: np.ndarray
    azimuth_spread: np.ndarray
    elevation_spread: np.ndarray

    @classmethod
    def draw(cls, random: np.random.Generator, users: int) -> "Angles":
        """Uniform over the paper's ranges."""
        ranges = np.pi * np.array([[1 / 6, 5 / 6], [1 / 12, 1 / 3], *[[1 / 12, 1 / 6]] * 2])
        return cls(*random.uniform(ranges[:, :1], ranges[:, 1:], (4, users)))


def _phase_lags(count: int, spacing: float) -> np.ndarray:
    """2 pi d (i' - i) / lambda for i' - i = 0, 1, ..., as a column."""
    return 2 * np.pi * spacing * np.arange(count)[:, None]


def _toeplitz(first_row: np.ndarray) -> np.ndarray:
    """[lag, user] to Hermitian matrices [user, i, i']."""
    index = np.arange(len(first_row))
    both_ways = np.concatenate([first_row, first_row[:0:-1].conj()]).T
    return both_ways[:, index - index[:, None]]


def azimuth_correlation(angles: Angles, columns: int, spacing: float) -> np.ndarray:
    """R_az [user, column, column]"""
    lag = _phase_lags(columns, spacing)
    variance, cos, sin = angles.azimuth_spread**2, np.cos(angles.azimuth), np.sin(angles.azimuth)
    a = lag * angles.elevation_spread * np.cos(angles.elevation)
    b = variance * (a * sin) ** 2 + 1
    c = lag * np.sin(angles.elevation)
    exponent = (a * cos) ** 2 - 2j * c * cos + variance * (c * sin) ** 2
    return _toeplitz(np.exp(-exponent / (2 * b)) / np.sqrt(b))


def elevation_correlation(angles: Angles, rows: int, spacing: float) -> np.ndarray:
    """R_el [user, row, row]"""
    lag = _phase_lags(rows, spacing)
    spread = lag * angles.elevation_spread * np.sin(angles.elevation)
    return _toeplitz(np.exp(1j * lag * np.cos(angles.elevation) - spread**2 / 2))
