"""Plain twins of the estimation kernels. Arrays are [subcarrier or tap, user, antenna]."""

import numpy as np

from .messages import Gaussian, Natural


def _phi(size: int, bins: np.ndarray, taps: int) -> np.ndarray:
    return np.exp(-2j * np.pi * np.outer(bins, np.arange(taps)) / size)


def _apply(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.tensordot(matrix, values, 1)


def add_pilots(
    heard_at: np.ndarray,
    links: np.ndarray,
    values: np.ndarray,
    grid: np.ndarray,
    noise: np.ndarray,
    evidence: Natural,
) -> None:
    """Multiply N(y / x, noise / |x|^2) into `evidence`, for each pilot x of `values`.

    `heard_at` indexes the first two axes of `grid` as one, and `links` those of `evidence`.
    """
    heard = grid.reshape(-1, len(noise))[heard_at]
    where = np.unravel_index(links, evidence.precision.shape[:2])
    np.add.at(evidence.precision, where, np.abs(values[:, None]) ** 2 / noise)
    np.add.at(evidence.weighted, where, values[:, None].conj() * heard / noise)


def gmp_pass(
    size: int,
    bins: np.ndarray,
    evidence: Natural,
    prior_variance: np.ndarray,
    taps: Gaussian,
    xi: np.ndarray,
    epsilon: np.ndarray,
    extrinsic: np.ndarray,
    response: Gaussian,
) -> None:
    """Table II. `evidence` is w -> g, `extrinsic` the mean of g -> w, `response` the belief on w.

    `taps`, `xi`, `epsilon` and `extrinsic` carry the state from one pass to the next.
    """
    phi = _phi(size, bins, len(xi))
    precision, weighted = evidence
    shrink = 1 / (1 + precision * taps.variance.sum(axis=0))
    inverse_tau = precision * shrink
    z_over_tau = (weighted - precision * extrinsic) * shrink
    tau_bar = (1 / inverse_tau.clip(1e-6)).mean(axis=0)

    seen = inverse_tau.sum(axis=0)
    xi[:] = _apply(phi.conj().T, z_over_tau) + taps.mean * seen - taps.variance / tau_bar * xi
    variance = 1 / (1 / prior_variance + seen)
    total = variance.sum(axis=0)
    echo = _apply(phi, variance * taps.mean) - variance.mean(axis=0) * epsilon
    epsilon[:] = z_over_tau * total + echo * inverse_tau
    taps.mean[:], taps.variance[:] = variance * xi, variance

    extrinsic[:] = _apply(phi, taps.mean) - epsilon
    response.variance[:] = 1 / (1 / total + precision)
    response.mean[:] = response.variance * (extrinsic / total + weighted)


def match_taps(
    size: int,
    bins: np.ndarray,
    evidence: Natural,
    taps: np.ndarray,
    response: np.ndarray,
    matched: Natural,
) -> None:
    """Evidence on each tap, the others held fixed: P = sum_k p, R = Phi^H (r - p Phi h) + P h."""
    gradient = evidence.weighted - evidence.precision * response
    matched.precision[:] = evidence.precision.sum(axis=0)
    adjoint = _phi(size, bins, len(taps)).conj().T
    matched.weighted[:] = _apply(adjoint, gradient) + matched.precision * taps


def solve_taps(
    size: int,
    bins: np.ndarray,
    evidence: Natural,
    prior: Natural,
    taps: Gaussian,
    response: Gaussian,
) -> None:
    """For each link, C = (Phi^H diag(p) Phi + diag(prior))^-1 and h = C (Phi^H r + prior's r)."""
    count = len(prior.precision)
    phi = _phi(size, bins, count)
    diagonal = prior.precision + 1e-5 * evidence.precision.sum(axis=0)  # loading, as in the kernel
    gram = np.einsum("ki,knm,kj->nmij", phi.conj(), evidence.precision, phi, optimize=True)
    covariance = np.linalg.inv(gram + np.einsum("inm,ij->nmij", diagonal, np.eye(count)))
    target = _apply(phi.conj().T, evidence.weighted) + prior.weighted
    taps.mean[:] = np.einsum("nmij,jnm->inm", covariance, target)
    taps.variance[:] = np.einsum("nmii->inm", covariance).real
    response.mean[:] = _apply(phi, taps.mean)
    response.variance[:] = np.einsum("nmkj,kj->knm", phi @ covariance, phi.conj()).real


def learn_prior(
    steps: int,
    directional: bool,
    evidence: Natural,
    beam_power: np.ndarray,
    pdp: np.ndarray,
    belief: Gaussian,
) -> None:
    """EM on the taps' variance beam_power[user, panel, column, row] * pdp[tap, user].

    Unless `directional`, a user's beams share one power, and this is the paper's PDP learning.
    """
    flat_power = beam_power.reshape(len(beam_power), -1)

    def infer() -> None:
        belief.variance[:] = 1 / (1 / (pdp[..., None] * flat_power) + evidence.precision)
        belief.mean[:] = belief.variance * evidence.weighted

    infer()
    for _ in range(steps):
        flat_power[:] = (belief.energy / pdp[..., None]).mean(axis=0).clip(1e-12)
        if not directional:
            flat_power[:] = flat_power.mean(axis=1, keepdims=True)
        for axis in (2, 3):
            if beam_power.shape[axis] > 4:
                neighbours = np.roll(beam_power, 1, axis) + np.roll(beam_power, -1, axis)
                beam_power[:] = 0.8 * beam_power + 0.1 * neighbours
        pdp[:] = (belief.energy / flat_power).mean(axis=2).clip(1e-12)
        flat_power *= pdp.sum(axis=0)[:, None]
        pdp /= pdp.sum(axis=0)
        infer()
