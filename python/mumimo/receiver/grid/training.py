"""The pilots that a receiver starts from, as snapshots of each stream's channel."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ... import kernels
from ...kernels.memory import empty
from ...kernels.messages import power
from ...link.streams import Streams
from ..caching import cached_while_alive
from .cover_codes import Cancellation, cancellation_of


@dataclass(frozen=True)
class Training:
    """A snapshot is one symbol of pilots, or adjacent ones with a cover code across them."""

    rows: np.ndarray  # [row]: the symbols that hold these pilots
    ends: np.ndarray  # [snapshot]: the row after each
    times: np.ndarray  # [snapshot]
    energy: np.ndarray  # [stream, snapshot, subcarrier]: the sum of |pilot|^2
    #: [stream, pilot]: those on which it has any, with the last repeated to fill the row.
    subcarriers: np.ndarray
    factors: np.ndarray  # [stream, row, pilot]: conj(pilot) there
    #: For each (stream, snapshot) whose elements other streams share: what takes them out.
    partners: dict[tuple[int, int], Cancellation]

    def rows_of(self, grid: np.ndarray) -> np.ndarray:
        """[antenna, row, subcarrier] from a grid that has all symbols, or already just these."""
        return grid if grid.shape[1] == len(self.rows) else grid.take(self.rows, axis=1)

    def correlate(self, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """conj(pilot) y [stream, snapshot, antenna, pilot], and the rows' mean power [antenna].

        `grid` is as for `rows_of`.
        """
        (streams, rows, pilots), (antennas, symbols, subcarriers) = self.factors.shape, grid.shape
        snapshots = empty((streams, len(self.ends), antennas, pilots), np.complex64)
        energy = np.empty(antennas, np.float32)
        chosen = np.arange(rows, dtype=np.int32) if symbols == rows else self.rows
        kernels.correlate_pilots(
            chosen, self.ends, self.subcarriers, self.factors, grid, snapshots, energy
        )
        for place, cancellation in self.partners.items():
            cancellation.apply(snapshots[place])
        return snapshots, energy.astype(float) / (rows * subcarriers)

    def combine(self, snapshots: np.ndarray, factors: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """[stream, mode, antenna, subcarrier], for `factors` [stream, mode, snapshot]."""
        combined = empty((*factors.shape[:2], len(gain), self.energy.shape[2]), np.complex64)
        kernels.combine_snapshots(self.subcarriers, factors, gain, snapshots, combined)
        return combined


def snapshot_products(snapshots: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """[pair, antenna]: inner products, for flat indices [pair, 2] to [stream, snapshot]."""
    products = np.empty((len(pairs), snapshots.shape[2]), np.complex64)
    kernels.snapshot_products(pairs, snapshots, products)
    return products


@cached_while_alive
def training_of(streams: Streams) -> Training:
    sending = streams.pilots.view(np.int64) != 0
    rows = np.flatnonzero(sending.any(axis=(0, 2)))
    pilots, sending = streams.pilots[:, rows], sending[:, rows]
    sending &= pilots != 0

    # A few pilots among data follow the phase, but cannot show the delays.
    counts = sending.sum(axis=2)
    wanted = np.minimum(counts.max(axis=1) / 2, _resolved_delays(streams))[:, None]
    sending &= ((counts >= wanted) | ~streams.is_data[:, rows].any(axis=2))[..., None]
    pilots = pilots * sending
    for group in _snapshot_rows(rows, sending):
        pilots[_indistinguishable(pilots, group), group] = 0
    kept = pilots.any(axis=(0, 2))
    rows, pilots = rows[kept], np.ascontiguousarray(pilots[:, kept])

    groups = _snapshot_rows(rows, pilots != 0)
    energy = np.stack([power(pilots[:, group]).sum(axis=1) for group in groups], axis=1)
    subcarriers, factors = _packed(pilots)
    partners = {
        (stream, index): cancellation_of(streams, pilots[:, group], stream, subcarriers[stream])
        for index, group in enumerate(groups)
        for stream in _overlapping(pilots[:, group])
    }
    ends = np.array([group.stop for group in groups], np.int32)
    times = np.array([streams.times[rows[group]].mean() for group in groups])
    return Training(rows.astype(np.int32), ends, times, energy, subcarriers, factors, partners)


def _packed(pilots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `subcarriers` and `factors` of a `Training`."""
    each = [np.flatnonzero(own) for own in pilots.any(axis=1)]
    subcarriers = np.zeros((len(each), max(*map(len, each), 1)), np.int32)
    factors = np.zeros((*pilots.shape[:2], subcarriers.shape[1]), np.complex64)
    for stream, own in enumerate(each):
        subcarriers[stream], subcarriers[stream, : len(own)] = own.max(initial=0), own
        factors[stream, :, : len(own)] = pilots[stream].take(own, axis=1).conj()
    return subcarriers, factors


def _resolved_delays(streams: Streams) -> np.ndarray:
    """[stream]: how many independent delays its band resolves."""
    return streams.in_band.sum(axis=1) * (streams.delays[1] - streams.delays[0])


def _snapshot_rows(rows: np.ndarray, sending: np.ndarray) -> list[slice]:
    """Adjacent symbols belong together if two streams share an element in both."""
    in_both = (sending[:, 1:] & sending[:, :-1]).sum(axis=0, dtype=np.uint8)
    apart = (np.diff(rows) > 1) | (in_both.max(axis=1, initial=0) < 2)
    return [
        slice(*pair) for pair in pairwise([0, *(np.flatnonzero(apart) + 1).tolist(), len(rows)])
    ]


def _indistinguishable(pilots: np.ndarray, group: slice) -> np.ndarray:
    """[stream]: its pilots in these rows are another stream's too, and it has others elsewhere."""
    flat = pilots[:, group].reshape(len(pilots), -1)
    overlap = np.abs(flat @ flat.conj().T)
    own = overlap.diagonal()
    alike = (overlap > 0.9 * np.sqrt(np.outer(own, own))).sum(axis=1) > 1
    return alike & np.delete(pilots, group, axis=1).any(axis=(1, 2)) if alike.any() else alike


def _overlapping(pilots: np.ndarray) -> list[int]:
    """The streams [stream, row, subcarrier] that the sum over rows does not set apart."""
    sending = pilots.any(axis=1)
    found = set()
    for first, second in np.argwhere(np.triu(sending @ sending.T.astype(np.float32), 1)).tolist():
        if np.abs((pilots[first].conj() * pilots[second]).sum(axis=0)).max() > 1e-3:
            found |= {first, second}
    return sorted(found)
