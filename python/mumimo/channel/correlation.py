"""Spatial correlation at a planar array: equations (3) to (7) of the paper."""

from typing import NamedTuple

import numpy as np

from ..link.sections import Array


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


def correlate(white: np.ndarray, angles: Angles, array: Array) -> np.ndarray:
    """R^(1/2) white, both [user, ..., antenna], with R = kron(I, R_az, R_el).

    The identity is over polarisations, which fade independently.
    """
    across = _root(azimuth_correlation(angles, array.columns, array.column_spacing))
    upward = _root(elevation_correlation(angles, array.rows, array.row_spacing))
    users = len(white)
    shaped = white.reshape(users, -1, array.rows) @ upward.swapaxes(1, 2)
    shaped = across[:, None] @ shaped.reshape(users, -1, array.columns, array.rows)
    return shaped.reshape(white.shape)


def _root(correlation: np.ndarray) -> np.ndarray:
    """Any A with A A^H = R gives the same fading. Close spacing makes R nearly singular."""
    loading = 1e-9 * np.eye(correlation.shape[-1])
    return np.linalg.cholesky(correlation + loading).astype(np.complex64)
