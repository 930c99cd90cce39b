"""What is not our streams, but comes from a direction: a neighbour cell, or a tone.

Its spatial covariance is learned in blocks of one coherence bandwidth, as V V^H beside the noise.
The detector takes the columns of V for the channels of further streams, which whitens it.
"""

import numpy as np

from ...kernels.messages import power
from ...link.streams import Streams

#: An eigenvalue counts if it is this many times the largest that noise alone would give.
SIGNIFICANT = 1.25
#: Larger covariances give their strongest directions by a few steps of subspace iteration.
EXACT_SIZE, SUBSPACE_STEPS = 16, 3


def interferers_in(
    streams: Streams, residual: np.ndarray, noise: np.ndarray | None, count: int, block: float = 1.0
) -> np.ndarray:
    """V [interferer, antenna, subcarrier] from a residual [antenna, symbol, subcarrier].

    A `block` is in coherence bandwidths. With no `noise` [antenna], the residual's weak directions
    give it.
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

    values, vectors = strongest_directions(blocks, count)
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


def strongest_directions(blocks: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of X X^H for X [block, antenna, sample]: eigenvalues [block, count], and their vectors."""
    adjoint = np.ascontiguousarray(blocks.conj().swapaxes(1, 2))
    if min(blocks.shape[1:]) > EXACT_SIZE:
        basis = np.random.default_rng(0).standard_normal((blocks.shape[1], count + 2), np.float32)
        for _ in range(SUBSPACE_STEPS):
            basis = np.linalg.qr(blocks @ (adjoint @ basis.astype(np.complex64)))[0]
        values, vectors = strongest_directions(basis.conj().swapaxes(1, 2) @ blocks, count)
        return values, basis @ vectors
    if blocks.shape[1] <= max(blocks.shape[2], count):
        values, vectors = np.linalg.eigh(blocks @ adjoint)
        return values[:, -count:].clip(0), vectors[..., -count:]
    values, vectors = np.linalg.eigh(adjoint @ blocks)
    values = values[:, -count:].clip(1e-30)
    return values, blocks @ vectors[..., -count:] / np.sqrt(values)[:, None]
