"""Plain twins of the kernels in frontend.h. Rows are instants; columns are users or antennas."""

import numpy as np

from .messages import power


def lag_coherence(run_length: int, lag: int, samples: np.ndarray, coherence: np.ndarray) -> None:
    """For each run a, and b `lag` later, less their means: 2 a^H b / (|a|^2 + |b|^2).

    That is averaged over antennas, a silent or non-finite one counting as zero.
    """
    runs = [
        samples[first : first + len(coherence) * run_length].reshape(len(coherence), run_length, -1)
        for first in (0, lag)
    ]
    with np.errstate(all="ignore"):
        early, late = (run - run.mean(axis=1, keepdims=True) for run in runs)
        ratio = 2 * (early.conj() * late).sum(axis=1) / (power(early) + power(late)).sum(axis=1)
    coherence[:] = np.where(np.isfinite(ratio), ratio, 0).mean(axis=1)
