"""Plain twins of the kernels in frontend.h. Rows are instants; columns are antennas."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .messages import power


def _coherence(early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """2 a^H b / (|a|^2 + |b|^2) down each column, and zero for a silent or non-finite one."""
    with np.errstate(all="ignore"):
        ratio = 2 * (early.conj() * late).sum(axis=-2) / (power(early) + power(late)).sum(axis=-2)
    return np.where(np.isfinite(ratio), ratio, 0)


def lag_coherence(run_length: int, lag: int, samples: np.ndarray, coherence: np.ndarray) -> None:
    """[run, antenna]: the coherence of each run with the one `lag` later, less their means."""
    runs = [
        samples[first : first + len(coherence) * run_length].reshape(len(coherence), run_length, -1)
        for first in (0, lag)
    ]
    coherence[:] = _coherence(*(run - run.mean(axis=1, keepdims=True) for run in runs))


def find_preamble(
    run_length: int, lag: int, span: int, threshold: float, samples: np.ndarray, found: np.ndarray
) -> None:
    """The first run whose metric tops `threshold` and all within span // 2, and that metric.

    With c[r] the mean of `lag_coherence` over antennas and `span` runs from r, the metric is
    min(|c[r]|, |c[r] - c[r - span]|): a tone, like a row of prefixes, repeats just before as well.
    """
    coherence = np.empty(((len(samples) - lag) // run_length, samples.shape[1]), complex)
    lag_coherence(run_length, lag, samples, coherence)
    level = sliding_window_view(coherence.mean(axis=1), span).mean(axis=1)
    metric, half = np.minimum(abs(level[span:]), abs(level[span:] - level[:-span])), span // 2
    found[:] = 0
    for run in range(half, len(metric) - half):
        if metric[run] > threshold and metric[run - half : run + half + 1].argmax() == half:
            found[:] = span + run, metric[run]
            return


def periodogram(weights: np.ndarray, samples: np.ndarray, powers: np.ndarray) -> None:
    """|DFT|^2 of samples [sample, antenna], summed over the first antennas with these weights."""
    powers[:] = np.abs(np.fft.fft(samples[:, : len(weights)], axis=0)) ** 2 @ weights


def match_repeats(
    lag: int,
    shifts: int,
    pattern: np.ndarray,
    samples: np.ndarray,
    level: np.ndarray,
    coherence: np.ndarray,
    shift: np.ndarray,
) -> None:
    """The `shift` at which stretches of kinds 0 and 1 repeat best, and each kind's coherence there.

    `pattern` has (first, end, kind) for each stretch. `level` gets each antenna's mean and 1 / rms.
    """
    spread = (samples - samples[0]).std(axis=0)
    level[:] = samples.mean(axis=0), np.divide(1, spread, np.zeros_like(spread), where=spread > 0)
    levelled = (samples - level[0]) * level[1]
    products = (levelled[: len(samples) - lag].conj() * levelled[lag:]).sum(axis=1)
    times = [
        np.array([i for first, end, its in pattern if its == kind for i in range(first, end)], int)
        for kind in range(3)
    ]
    repeated = np.arange(shifts)[:, None] + np.concatenate(times[:2])
    shift[0] = best = abs((products - products.mean())[repeated].sum(axis=1)).argmax()
    coherence[:] = [_coherence(levelled[best + at], levelled[best + at + lag]) for at in times]


def pilot_spectra(
    offset: float,
    starts: np.ndarray,
    groups: np.ndarray,
    level: np.ndarray,
    samples: np.ndarray,
    spectra: np.ndarray,
    repetition: np.ndarray,
) -> None:
    """The DFTs of levelled symbols, less `offset` subcarriers, summed over each group.

    `repetition` gets, for consecutive symbols a and b of a group, a^H b and (|a|^2 + |b|^2) / 2.
    Each bin's power p is weighted by 1 / (p + 2 mean(p)), so that a tone cannot rule the others.
    """
    size = spectra.shape[1]
    times = starts[:, None] + np.arange(size)
    turns = np.exp(-2j * np.pi * offset * times / size)[..., None]
    grid = np.fft.fft((samples[times] - level[0]) * level[1].real * turns, axis=1)
    spectra[:] = repetition[:] = 0
    powers = np.zeros(spectra.shape[:2])
    for symbol, group in enumerate(groups):
        spectra[group] += grid[symbol]
        powers[group] += power(grid[symbol]).sum(axis=1)
        if symbol and groups[symbol - 1] == group:
            pair = grid[symbol - 1 : symbol + 1]
            repetition[0, group] += (pair[0].conj() * pair[1]).sum(axis=1)
            repetition[1, group] += power(pair).sum(axis=(0, 2)) / 2
    weights = 1 / (powers + 2 * powers.mean(axis=1, keepdims=True) + 1e-20)
    spectra *= np.sqrt(weights)[..., None]
    repetition *= weights


def pilot_scores(
    groups: np.ndarray,
    spacings: np.ndarray,
    cells: np.ndarray,
    weights: np.ndarray,
    spectra: np.ndarray,
    scores: np.ndarray,
) -> None:
    """[user, shift]: |sum x|^2 / sum |x|^2 over each series of pairs, summed over the series.

    A pair's x is its weight times a^H b, for the bins a = k + shift and b = a + spacing of its
    kind's two groups. Its cell is kind * size + k. The middle column has no shift.
    """
    size, shifts = spectra.shape[1], np.arange(scores.shape[1]) - scores.shape[1] // 2
    products = np.array(
        [
            (spectra[low].conj() * np.roll(spectra[high], -spacing, axis=0)).sum(axis=1)
            for (low, high), spacing in zip(groups, spacings, strict=True)
        ]
    )
    kinds, bins = np.divmod(cells[..., None], size)
    terms = products[kinds, (bins + shifts) % size] * weights[..., None]
    scores[:] = (power(terms.sum(axis=2)) / (power(terms).sum(axis=2) + 1e-20)).sum(axis=1)


def delay_profile(weights: np.ndarray, spectra: np.ndarray, profile: np.ndarray) -> None:
    """[delay, antenna]: the power of each user's weighted spectra in time, summed over users."""
    taps = np.fft.ifft(np.einsum("ngk,gkm->nkm", weights, spectra), axis=1, norm="forward")
    profile[:] = power(taps[:, : len(profile)]).sum(axis=0)


def sample_statistics(samples: np.ndarray, statistics: np.ndarray) -> None:
    """Each antenna's mean, E|x|^2 and E x^2 about that mean, and share of values on the rails.

    The last counts the I and Q, in about 256 rows, that equal their extremes, less those two.
    """
    centred, sampled = samples - samples.mean(axis=0), samples[:: max(len(samples) // 256, 1)]
    axes = np.concatenate([sampled.real, sampled.imag])
    on_rails = (axes == axes.max(axis=0)) | (axes == axes.min(axis=0))
    statistics[:3] = np.mean([samples, power(centred), centred**2], axis=1)
    statistics[3] = (on_rails.sum(axis=0) - 2) / len(axes)


def derotate(
    frequency: float, dc: np.ndarray, image: np.ndarray, samples: np.ndarray, output: np.ndarray
) -> None:
    """output[n] = (x - image conj(x)) exp(-2 pi j frequency n), with x = samples[n] - dc"""
    turns = np.exp(-2j * np.pi * frequency * np.arange(len(samples)))[:, None]
    output[:] = (samples - dc - image * (samples - dc).conj()) * turns


def interpolate(
    bank: np.ndarray, positions: np.ndarray, samples: np.ndarray, output: np.ndarray
) -> None:
    """Filters the samples from floor(position) on, blending the two nearest rows of `bank`.

    Its first row is for a whole position, and its last for the next. Out of range gives zeros.
    """
    output[:] = 0
    taps = bank.shape[1]
    for out, position in zip(output, positions, strict=True):
        if 0 <= position < len(samples) - taps + 1:
            phase, between = divmod(position % 1 * (len(bank) - 1), 1)
            blended = np.array([1 - between, between]) @ bank[int(phase) : int(phase) + 2]
            out[:] = blended @ samples[int(position) : int(position) + taps]
