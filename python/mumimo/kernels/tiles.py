"""Grids cut into tiles of a few subcarriers, so that a kernel reads each tile in one run."""

import numpy as np

from .memory import empty

#: Subcarriers in a tile. The last tile is filled up with values that nobody reads.
TILE = 16


def empty_tiles(rows: int, antennas: int, subcarriers: int, dtype: type) -> np.ndarray:
    """[tile, row, antenna, subcarrier within the tile]"""
    return empty((-(-subcarriers // TILE), rows, antennas, TILE), dtype)


def put_tiles(tiles: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Fill them from grid [antenna, row, subcarrier]."""
    whole, rest = divmod(grid.shape[2], TILE)
    by_tile = grid[..., : whole * TILE].reshape(*grid.shape[:2], whole, TILE)
    tiles[:whole] = by_tile.transpose(2, 1, 0, 3)
    tiles[whole:, ..., :rest] = grid[..., whole * TILE :].swapaxes(0, 1)
    return tiles


def grid_of(tiles: np.ndarray, subcarriers: int) -> np.ndarray:
    """The inverse of `put_tiles`, as a new array."""
    grid = tiles.transpose(2, 1, 0, 3).copy()
    return np.ascontiguousarray(grid.reshape(*grid.shape[:2], -1)[..., :subcarriers])
