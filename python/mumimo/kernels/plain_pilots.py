"""Plain twins of the kernels on snapshots [stream, snapshot, antenna, pilot] of the channel.

`subcarriers` [stream, pilot] says where each stream's pilots lie.
"""

import numpy as np

from .messages import power
from .plain_detection import segments


def correlate_pilots(
    symbols: np.ndarray,
    ends: np.ndarray,
    subcarriers: np.ndarray,
    factors: np.ndarray,
    grid: np.ndarray,
    snapshots: np.ndarray,
    energy: np.ndarray,
) -> None:
    """Sums factors [stream, row, pilot] times the grid over the rows up to each of `ends`.

    The rows are these `symbols` of grid [antenna, symbol, subcarrier], and `energy` [antenna]
    gets their sum of |y|^2.
    """
    heard = grid[:, symbols]
    for index, rows in enumerate(segments(ends)):
        snapshots[:, index] = np.einsum(
            "nrp,mrnp->nmp", factors[:, rows], heard[:, rows][:, :, subcarriers]
        )
    energy[:] = power(heard).sum(axis=(1, 2))


def snapshot_products(pairs: np.ndarray, snapshots: np.ndarray, products: np.ndarray) -> None:
    """[pair, antenna]: sum_p conj(first) second, for flat indices to [stream, snapshot]."""
    first, second = snapshots.reshape(-1, *snapshots.shape[2:])[pairs.T]
    products[:] = (first.conj() * second).sum(axis=2)


def combine_snapshots(
    subcarriers: np.ndarray,
    factors: np.ndarray,
    gain: np.ndarray,
    snapshots: np.ndarray,
    combined: np.ndarray,
) -> None:
    """combined[n, q, m, k] = gain[m] sum_j factors[n, q, j] snapshots[n, j, m, p], or zero.

    p is the stream's first pilot on subcarrier k.
    """
    sums = np.einsum("nqj,m,njmp->nqmp", factors, gain, snapshots)
    combined[:] = 0
    for stream, own in enumerate(subcarriers):
        places, first = np.unique(own, return_index=True)
        combined[stream][..., places] = sums[stream][..., first]
