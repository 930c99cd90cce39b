"""Frequency-domain grids, as a fronthaul gives them."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..containers import open_array
from ..errors import InputError
from ..files import PathLike, reading
from ..link.nr.carrier import SYMBOLS
from ..link.nr.profile import NrProfile
from .recording import natural_order, refuse_real


class Grids:
    """The array `grid` [slot, antenna, symbol, subcarrier] of a file, read a slot at a time.

    Several files hold different antennas, in natural order.
    """

    def __init__(
        self, paths: Iterable[PathLike], profile: NrProfile, variable: str | None = None
    ) -> None:
        self.files = sorted(map(Path, paths), key=natural_order)
        self._arrays = [open_array(path, variable or "grid", axes=4) for path in self.files]
        self.name, carrier = self._arrays[0].name, profile.carrier
        for array in self._arrays:
            if array.shape[2:] != (SYMBOLS, carrier.subcarriers):
                raise InputError(
                    f"{array.name} has shape {array.shape}, but a grid of "
                    f"{carrier.resource_blocks} resource blocks is [slot, antenna, {SYMBOLS}, "
                    f"{carrier.subcarriers}]"
                )
            if array.dtype.kind != "c":
                raise refuse_real(array.name, array.dtype)
            if len(array) != len(self):
                raise InputError(f"{self.name} has {len(self)} slots and {array.name} {len(array)}")
        antennas = sum(array.shape[1] for array in self._arrays)
        if antennas != profile.antennas:
            raise InputError(
                f"{self.name} has {antennas} antennas, but profile {profile.name} has "
                f"{profile.antennas} ({profile.array})"
            )

    def __len__(self) -> int:
        return len(self._arrays[0])

    def __iter__(self) -> Iterator[np.ndarray]:
        with reading(self.name):
            for parts in zip(*self._arrays, strict=True):
                yield parts[0] if len(parts) == 1 else np.concatenate(parts)
