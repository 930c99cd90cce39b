"""IQ imbalance of the antennas' mixers, found blindly: a true signal has no pseudo-variance.

A mixer gives y = x + b conj(x), so that E y^2 / E |y|^2 = 2 b / (1 + |b|^2).
"""

import numpy as np

from ..kernels.messages import power

#: |E y^2 / E |y|^2|^2 is about this over the number of samples by chance, repeats allowed for.
CHANCE = 3.5
#: No mixer is worse than this, which is an image 10 dB down.
WORST = 0.58


def mixer_images(samples: np.ndarray, statistics: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """b [antenna], or zeros where it is not evident. `weights` are 1 / variance."""
    ratios, chance = statistics[2] * weights, CHANCE / len(samples)
    squares, none = np.abs(ratios) ** 2, np.zeros(len(ratios), np.complex64)
    worst, total = max(each := squares.tolist()), sum(each)
    if not worst <= WORST**2 or (worst < 12 * chance and total < 3 * chance * len(each)):
        return none
    # The typical antenna sets how far each estimate is trusted, unless its own is far worse.
    prior = np.maximum(max(1.44 * np.median(squares) - chance, 0), squares - 6 * chance)
    images = (ratios / (1 + np.sqrt(1 - squares)) * prior / (prior + chance)).astype(np.complex64)

    # A real-valued signal, such as AM at the centre frequency, has a pseudo-variance too. Only
    # a mixer's also explains the pseudo-covariance between antennas.
    levelled = (samples - statistics[0]) * np.sqrt(weights)
    before = levelled.T @ levelled / len(samples)
    explained = images[:, None] * (levelled.conj().T @ levelled) / len(samples)
    after = before - explained - explained.T
    allowed = 0.15 * power(before).sum() + 1.5 * chance * after.size
    return images if power(after).sum() < allowed else none
