"""Pilot values on the grid, as [user, symbol, subcarrier]: our comb, or a profile's own list."""

import numpy as np

from ..errors import InputError, check_count, check_range
from .keys import PILOTS, keys
from .sections import PilotBlock, Pilots


def comb_pilots(pilots: Pilots, preamble: bool, users: int, shape: tuple[int, ...]) -> np.ndarray:
    """User n sends on subcarriers n + j * spacing. Further pilot symbols fill the gaps evenly."""
    subcarriers = shape[1]
    count = pilots.per_user or max(subcarriers // users, 1)
    if users * count > subcarriers:
        raise InputError(
            f"the pilots do not fit: {users} users x {count} (pilots.per_user) need "
            f"{users * count} subcarriers, and {subcarriers} are in use"
        )
    spacing, distinct = subcarriers // count, pilots.symbols - preamble
    values = np.zeros((users, *shape), np.complex64)
    for user in range(users):
        quadrant = keys(PILOTS, user, distinct * count) >> np.uint64(62)
        sequence = np.exp(0.5j * np.pi * (quadrant + 0.5)).reshape(distinct, count)
        for index in range(distinct):
            first = (user + index * spacing // distinct) % spacing
            values[user, preamble + index, first + spacing * np.arange(count)] = sequence[index]
    if preamble:
        values[:, 0] = values[:, 1]
    return values


def listed_pilots(
    blocks: tuple[PilotBlock, ...], users: int, size: int, bins: np.ndarray, is_data: np.ndarray
) -> np.ndarray:
    """The pilots of `pilots.grid`. Clears `is_data` where they lie."""
    values = np.zeros((users, *is_data.shape), np.complex64)
    data_symbols = np.flatnonzero(is_data.any(axis=1))
    column_of = {int(index): column for column, index in enumerate(bins)}
    for block in blocks:
        for user in block.users:
            check_count("a user in pilots.grid", user, 0, users - 1)
        for symbol in block.symbols:
            check_count("a symbol in pilots.grid", symbol, 0, len(is_data) - 1)
        for index in block.bins:
            if not -size <= index < size or index % size not in column_of:
                raise InputError(f"pilots.grid names bin {index}, which is not in ofdm.used")
        for value in block.real + block.imag:
            check_range("a value in pilots.grid", value, -1e3, 1e3)
        columns = [column_of[index % size] for index in block.bins] or list(column_of.values())
        if len(block.real) != len(columns) or len(block.imag) not in (0, len(columns)):
            raise InputError(
                f"a block of pilots.grid covers {len(columns)} bins, but has "
                f"{len(block.real)} real and {len(block.imag)} imaginary values"
            )
        chosen = block.users or range(users), block.symbols or data_symbols, columns
        cells = np.ix_(*(np.array(indices, int) for indices in chosen))
        values[cells] = np.array(block.real) + 1j * np.array(block.imag or 0)
        is_data[cells[1:]] = False
    return values
