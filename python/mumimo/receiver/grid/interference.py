"""What is not our streams, but comes from a direction: a neighbour cell, or a tone.

Its spatial covariance is learned in blocks of a few subcarriers, as V V^H beside the noise. The
detector takes the columns of V for the channels of further streams, which whitens it.
"""

import numpy as np

from ...kernels.messages import power
from ...link.streams import Streams
from .frame import GridFrame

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


def is_interfered(residual: np.ndarray) -> bool:
    """From the pilots' residual [antenna, row, subcarrier], which is zero between them."""
    energy = power(residual).sum(axis=0)
    heard = energy > 0
    if len(residual) < 2 or heard.sum() < 8:
        return False
    vectors, energies = residual[:, heard], energy[heard].astype(float)
    shares = power(vectors).sum(axis=1) / energies.sum()
    chance = min(float(shares @ shares), 2 / len(residual))
    overlap = power((vectors[:, 1:] * vectors[:, :-1].conj()).sum(axis=0)).sum(dtype=float)
    coherence = overlap / (energies[1:] @ energies[:-1])
    by_subcarrier = (energy.sum(axis=0) / heard.sum(axis=0).clip(1))[heard.any(axis=0)]
    return bool(
        coherence > chance + COHERENT + 3 * chance / np.sqrt(len(energies))
        or by_subcarrier.max() > OUTLIER * np.median(by_subcarrier)
    )


def interferers_in(
    streams: Streams, residual: np.ndarray, noise: np.ndarray | None, count: int
) -> np.ndarray:
    """V [interferer, antenna, subcarrier] from a residual [antenna, symbol, subcarrier].

    With no `noise` [antenna], the residual is the pilots', and its weak directions give the noise.
    """
    antennas, _, subcarriers = residual.shape
    spread = max(streams.delays[1] - streams.delays[0], 0.02)
    width = max(round((PILOT_BLOCK if noise is None else BLOCK) / spread), 1)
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


def without_interferers(
    residual: np.ndarray, predicted: np.ndarray, interferers: np.ndarray
) -> np.ndarray:
    """Pilots [antenna, row, subcarrier] with the interferers' orthogonal directions projected out.

    The part that a first estimate `predicted` is spared, unless an interferer has swamped it.
    """
    strength = power(interferers).sum(axis=1) + np.float32(1e-30)
    swamped = strength / (strength + power(predicted).sum(axis=0).mean())
    along = np.einsum("jmk,mtk->jtk", interferers.conj(), residual)
    along += np.einsum("jmk,mtk->jtk", interferers.conj(), predicted) * swamped[:, None]
    heard = predicted + residual - np.einsum("jmk,jtk->mtk", interferers, along / strength[:, None])
    return np.ascontiguousarray(heard, np.complex64)


def find_interference(
    frame: GridFrame, residual: np.ndarray, heard: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """V [interferer, antenna, subcarrier], and the pilots' symbols `heard` without it; or None.

    `residual` is what an estimate leaves of the pilots, at the frame's scale. The rest are at the
    grid's.
    """
    suspect, residual = (
        frame.to_antennas(part.reshape(len(part), -1)).reshape(part.shape)
        for part in (beyond_distortion(residual, frame.heard_pilots - residual), residual)
    )
    if not is_interfered(suspect * frame.gain.astype(np.float32)[:, None, None]):
        return None
    antennas, streams = len(residual), len(frame.streams.pilots)
    count = min(max(antennas - streams, 1), MAX_INTERFERERS, antennas - 1)
    interferers = interferers_in(frame.streams, suspect, None, count)
    if not interferers.any():
        return None
    return interferers, without_interferers(residual, heard - residual, interferers)
