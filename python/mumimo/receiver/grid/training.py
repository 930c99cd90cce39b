"""The pilots that a receiver starts from, as snapshots of each stream's channel."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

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
    pilots: np.ndarray  # [stream, row, subcarrier]
    energy: np.ndarray  # [stream, snapshot, subcarrier]: the sum of |pilot|^2
    #: For each (stream, snapshot) whose elements other streams share: what takes them out.
    partners: dict[tuple[int, int], Cancellation]

    def correlate(self, heard: np.ndarray) -> np.ndarray:
        """y [antenna, row, subcarrier] to conj(pilot) y [stream, snapshot, antenna, subcarrier]."""
        streams, count, subcarriers = self.energy.shape
        snapshots = empty((streams, count, len(heard), subcarriers), np.complex64)
        factors = self.pilots.conj()[:, :, None]
        for index, (first, end) in enumerate(pairwise([0, *self.ends.tolist()])):
            np.multiply(factors[:, first], heard[:, first], out=snapshots[:, index])
            for row in range(first + 1, end):
                snapshots[:, index] += factors[:, row] * heard[:, row]
        for place, cancellation in self.partners.items():
            cancellation.apply(snapshots[place])
        return snapshots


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
    partners = {
        (stream, index): cancellation_of(streams, pilots[:, group], stream)
        for index, group in enumerate(groups)
        for stream in _overlapping(pilots[:, group])
    }
    ends = np.array([group.stop for group in groups], np.int32)
    times = np.array([streams.times[rows[group]].mean() for group in groups])
    return Training(rows, ends, times, pilots, energy, partners)


def _resolved_delays(streams: Streams) -> np.ndarray:
    """[stream]: how many independent delays its band resolves."""
    return streams.is_data.any(axis=1).sum(axis=1) * (streams.delays[1] - streams.delays[0])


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
