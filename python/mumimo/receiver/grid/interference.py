"""What is not our streams, but comes from a direction: a neighbour cell, or a tone.

Its spatial covariance is learned in blocks of a few subcarriers, as V V^H beside the noise. The
detector takes the columns of V for the channels of further streams, which whitens it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kernels.messages import power
from ...link.streams import Streams
from .frame import GridFrame
from .training import training_of

#: One that keeps its own symbol timing, and comes through multipath, takes up several.
MAX_INTERFERERS = 3
#: A block spans this share of the coherence bandwidth, and more where only pilots can be used.
BLOCK, PILOT_BLOCK = 0.4, 1.2
#: An eigenvalue counts if it is this many times the largest that noise alone would give.
SIGNIFICANT = 1.25
#: Neighbouring residuals are taken for interference if their squared coherence is this much above
#: chance, and so is a subcarrier with this many times the median's power.
COHERENT, OUTLIER = 0.04, 6.0
#: An error of up to this share of a pilot is put down to its own transmitter.
MAX_DISTORTION = 0.4
#: A tone has this many times the median power of so many subcarriers on each side. Even the narrowest
#: allocation fills over half of them.
TONE, TONE_WIDTH = 4.0, 8
#: A direction is an interferer's if it has this many times the power of the next, and this share
#: of it lies among the directions that the pilots show.
DOMINANT, AGREEMENT = 3.0, 0.6


def is_interfered(residual: np.ndarray, dimensions: int) -> bool:
    """From a residual [antenna, symbol, subcarrier], which is zero where it is not known.

    Noise alone would fill this many of its `dimensions`.
    """
    energy = power(residual).sum(axis=0)
    heard = energy > 0
    if dimensions < 2 or heard.sum() < 8:
        return False
    vectors, energies = residual[:, heard], energy[heard].astype(float)
    shares = power(vectors).sum(axis=1) / energies.sum()
    chance = min(float(shares @ shares) * len(residual), 2) / dimensions
    overlap = power((vectors[:, 1:] * vectors[:, :-1].conj()).sum(axis=0)).sum(dtype=float)
    coherence = overlap / (energies[1:] @ energies[:-1])
    by_subcarrier = (energy.sum(axis=0) / heard.sum(axis=0).clip(1))[heard.any(axis=0)]
    return bool(
        coherence > chance + COHERENT + 3 * chance / np.sqrt(len(energies))
        or by_subcarrier.max() > OUTLIER * np.median(by_subcarrier)
    )


def interferers_in(
    streams: Streams,
    residual: np.ndarray,
    noise: np.ndarray | None,
    count: int,
    block: float = BLOCK,
) -> np.ndarray:
    """V [interferer, antenna, subcarrier] from a residual [antenna, symbol, subcarrier].

    With no `noise` [antenna], the residual's weak directions give it.
    """
    antennas, _, subcarriers = residual.shape
    spread = max(streams.delays[1] - streams.delays[0], 0.02)
    width = max(round(block / spread), 1)
    deviation = np.ones(antennas, np.float32) if noise is None else np.sqrt(noise)
    padded = np.pad(
        residual / deviation[:, None, None], ((0, 0), (0, 0), (0, -subcarriers % width))
    )
    blocks = padded.reshape(antennas, -1, padded.shape[2] // width, width).transpose(2, 0, 1, 3)
    blocks = blocks.reshape(len(blocks), antennas, -1)
    samples = np.count_nonzero(blocks.any(axis=1), axis=1).clip(1)[:, None]

    values, vectors = _strongest(blocks, count)
    values /= samples
    if noise is None:
        rest = power(blocks).sum(axis=(1, 2)) / samples[:, 0] - values.sum(axis=1)
        dimensions = (antennas - count) * (1 - count / samples[:, 0]).clip(0.1)
        level = max(float(np.median(rest / dimensions)), 1e-6 * float(values.mean()), 1e-30)
        values, deviation = values / level, deviation * np.float32(level**0.5)
    # Marchenko and Pastur give the noise's largest eigenvalue, and the bias of those above it.
    ratio = antennas / samples
    strength = np.where(values > SIGNIFICANT * (1 + np.sqrt(ratio)) ** 2, values - 1 - ratio, 0)
    channels = (vectors * np.sqrt(strength)[:, None]).T * deviation[:, None]
    return np.ascontiguousarray(channels.repeat(width, axis=2)[..., :subcarriers], np.complex64)


def _strongest(blocks: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of X X^H for X [block, antenna, sample]: eigenvalues [block, count], and their vectors."""
    adjoint = np.ascontiguousarray(blocks.conj().swapaxes(1, 2))
    if blocks.shape[1] <= max(blocks.shape[2], count):
        values, vectors = np.linalg.eigh(blocks @ adjoint)
        return values[:, -count:].clip(0), vectors[..., -count:]
    values, vectors = np.linalg.eigh(adjoint @ blocks)
    values = values[:, -count:].clip(1e-30)
    return values, blocks @ vectors[..., -count:] / np.sqrt(values)[:, None]


def beyond_distortion(residual: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Less what a modest error in the sent pilots explains. Both are [antenna, row, subcarrier]."""
    error = (predicted.conj() * residual).sum(axis=0) / (power(predicted).sum(axis=0) + 1e-30)
    return residual - predicted * (error / np.maximum(np.abs(error) / MAX_DISTORTION, 1))


def _unit(interferers: np.ndarray) -> np.ndarray:
    return interferers / np.sqrt(power(interferers).sum(axis=1, keepdims=True) + np.float32(1e-30))


def _with_dominant(streams: Streams, received: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """An estimate from the pilots absorbs part of an interferer, and leaves a rough V. Where one
    outshouts all else, the strongest direction of all the symbols shows it far better."""
    second, first = interferers_in(streams, received, None, 2)[:, None]
    strength, direction = power(first).sum(axis=1), _unit(first)
    agreement = power((_unit(rough).conj() * direction).sum(axis=1)).sum(axis=0)
    dominant = (strength > DOMINANT * power(second).sum(axis=1)) & (agreement > AGREEMENT)
    rest = rough - direction * dominant * (direction.conj() * rough).sum(axis=1, keepdims=True)
    both = np.concatenate([first * dominant, rest])
    values, vectors = _strongest(np.ascontiguousarray(both.T), len(rough))
    return np.ascontiguousarray((vectors * np.sqrt(values)[:, None]).T)


def _tones(streams: Streams, received: np.ndarray, count: int) -> np.ndarray | None:
    """V from the subcarriers that stand out of their neighbours, if any does.

    A tone spoils an estimate all over the band, so a residual would hold our own streams too.
    """
    axes = received.view(np.float32)
    energy = np.einsum("mtx,mtx->x", axes, axes).reshape(-1, 2).sum(axis=1)
    windows = sliding_window_view(np.pad(energy, TONE_WIDTH, "reflect"), 2 * TONE_WIDTH + 1)
    around = np.median(windows, axis=1)
    if not (energy > TONE * around).any():
        return None
    strongest = interferers_in(streams, received, None, count)
    strongest[:-1] = 0
    return strongest * (energy > 1.5 * np.minimum(around, np.median(energy)))


def without_interferers(heard: np.ndarray, interferers: np.ndarray) -> np.ndarray:
    """Pilots [antenna, row, subcarrier] with the interferers' orthogonal directions projected out,
    and no element left far above the rest."""
    directions = _unit(interferers)
    along = np.einsum("jmk,mtk->jtk", directions.conj(), heard)
    heard = heard - np.einsum("jmk,jtk->mtk", directions, along)
    energy = power(heard).sum(axis=0) + np.float32(1e-30)
    limit = OUTLIER * np.quantile(energy, 0.8)
    return np.ascontiguousarray(heard * np.sqrt(np.minimum(limit / energy, 1)), np.complex64)


def find_interference(
    frame: GridFrame, grid: np.ndarray, in_pilots: np.ndarray, in_data: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray] | None:
    """V [interferer, antenna, subcarrier], and the grid's pilot symbols without it; or None.

    It is sought in the residual `in_data` if that is given, and else in the residual `in_pilots`.
    Those two are at the frame's scale, and the rest at the grid's.
    """

    def at_antennas(values: np.ndarray) -> np.ndarray:
        return frame.to_antennas(values.reshape(len(values), -1)).reshape(values.shape)

    heard = grid.take(training_of(frame.streams).rows, axis=1)
    antennas, streams = len(heard), len(frame.streams.pilots)
    count = min(max((antennas - streams) // 2, 1), MAX_INTERFERERS, antennas - 1)
    if not count:
        return None
    if in_data is None:
        tones = _tones(frame.streams, grid, count)
        if tones is not None:
            return tones, without_interferers(heard, tones)
        suspect = at_antennas(beyond_distortion(in_pilots, frame.heard_pilots - in_pilots))
    else:
        suspect = at_antennas(in_data)
    whitened = suspect * frame.gain.astype(np.float32)[:, None, None]
    if not is_interfered(whitened, antennas if in_data is None else antennas - streams):
        return None
    block = PILOT_BLOCK if in_data is None else BLOCK
    interferers = interferers_in(frame.streams, suspect, None, count, block)
    if not interferers.any():
        return None
    if in_data is None and antennas > 2:
        interferers = _with_dominant(frame.streams, grid, interferers)
    return interferers, without_interferers(heard, interferers)
