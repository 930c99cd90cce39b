"""Plain twins of the kernels for a channel that changes across the grid.

Indices are n and j for stream, m for antenna, t for symbol, k for subcarrier, q and r for time
mode, and g for segment: a run of symbols, up to one of `ends`, in which the channel is
w[n, g, m, k] = sum_q basis[n, g, q] modes[n, q, m, k]. `received`, `cleaned`, `residual` and
`weight` of the first two kernels come in tiles.
"""

import numpy as np

from .messages import Gaussian, Natural, power
from .plain_detection import segments
from .tiles import grid_of, put_tiles


def match_streams(
    ends: np.ndarray,
    modes: np.ndarray,
    basis: np.ndarray,
    variance: np.ndarray,
    noise: np.ndarray,
    received: np.ndarray,
    belief: Gaussian,
    fed_back: np.ndarray,
    residual: np.ndarray | None,
    weight: np.ndarray,
    gram: np.ndarray,
    matched: np.ndarray,
) -> None:
    """As `match_users`, for each segment. `variance` [n, g, m] is that of w.

    `residual` [m, t, k] is None before any feedback. It is replaced by the corrected samples.
    """
    lower, subcarriers = np.tri(len(modes), dtype=bool), modes.shape[3]
    y, weights = grid_of(received, subcarriers), grid_of(weight, subcarriers)
    for g, rows in enumerate(segments(ends)):
        w, nu = np.einsum("nq,nqmk->nmk", basis[:, g], modes), variance[:, g]
        weights[:, g] = 1 / (noise[:, None] + nu.T @ belief.energy[:, rows].mean(axis=1))
        gram[g, lower] = np.einsum("nmk,mk,jmk->njk", w.conj(), weights[:, g], w)[lower]
        self_bias = 0
        if residual is not None:
            s = grid_of(residual, subcarriers)[:, rows]
            self_bias = (nu @ power(s).mean(axis=1))[:, None]
            y[:, rows] += s * (nu.T @ power(belief.mean[:, rows]).mean(axis=1))[:, None]
        filtered = np.einsum("nmk,mk,mtk->ntk", w.conj(), weights[:, g], y[:, rows])
        matched[:, rows] = filtered - fed_back[:, rows] * self_bias
    put_tiles(weight, weights)
    if residual is not None:
        put_tiles(residual, y)


def mode_messages(
    ends: np.ndarray,
    modes: np.ndarray,
    basis: np.ndarray,
    new_basis: np.ndarray,
    change: np.ndarray,
    antenna_weight: np.ndarray,
    weight: np.ndarray,
    cleaned: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    evidence: Natural,
    residual: np.ndarray,
    misfit: np.ndarray,
) -> None:
    """As `channel_messages`, projected on `new_basis` [n, g, r].

    The precision of mode r is evidence.precision[n, r, k] * antenna_weight[m]. `change` [n, r, q]
    gives the old estimate in the new basis, about which the likelihood is expanded.
    """
    precision, weighted = np.zeros_like(evidence.precision), np.zeros_like(evidence.weighted)
    y, weights = (grid_of(tiles, modes.shape[3]) for tiles in (cleaned, weight))
    for g, rows in enumerate(segments(ends)):
        w, x = np.einsum("nq,nqmk->nmk", basis[:, g], modes), mean[:, rows]
        channel_covariance = np.einsum("jmk,jnk,mk->nmk", w, covariance[g], weights[:, g])
        leverage = (channel_covariance * w.conj()).real.sum(axis=0) / x.shape[1]
        free_weight = weights[:, g] * (1 - leverage).clip(0)
        s = (y[:, rows] - np.einsum("nmk,ntk->mtk", w, x)) * weights[:, g, None]
        y[:, rows] = s
        misfit[:, g] = power(s).sum(axis=(1, 2)), x.shape[1] * free_weight.sum(axis=1)
        gradient = np.einsum("mtk,ntk->nmk", s, x.conj()) - channel_covariance
        curvature = power(x).sum(axis=1) * (free_weight / antenna_weight[:, None]).mean(axis=0)
        weighted += np.einsum("nr,nmk->nrmk", new_basis[:, g], gradient)
        precision += np.einsum("nr,nk->nrk", new_basis[:, g] ** 2, curvature)
    weighted += np.einsum("nrk,m,nrq,nqmk->nrmk", precision, antenna_weight, change, modes)
    evidence.precision[:], evidence.weighted[:] = precision, weighted
    put_tiles(residual, y)


def solve_delays(
    lags: np.ndarray,
    antenna_weight: np.ndarray,
    prior: np.ndarray,
    matched: np.ndarray,
    mean: np.ndarray,
    statistics: np.ndarray,
) -> None:
    """mean = (antenna_weight A + diag(1 / prior))^-1 matched, for each band, group and antenna.

    A is Hermitian Toeplitz with the first column `lags` [band, group, delay]. `statistics` gets
    the sums over bands of |mean|^2 / prior, gamma and gamma^2, with gamma = 1 - variance / prior.
    """
    index = np.arange(lags.shape[2])
    both_ways = np.concatenate([lags, lags[..., :0:-1].conj()], axis=2).astype(complex)
    gram = np.einsum("bnij,m->bnmij", both_ways[..., index[:, None] - index], antenna_weight)
    covariance = np.linalg.inv(gram + np.einsum("inm,ij->nmij", 1 / prior, np.eye(len(index))))
    mean[:] = np.einsum("bnmij,bjnm->binm", covariance, matched)
    gamma = 1 - np.einsum("bnmii->binm", covariance).real / prior
    statistics[:] = np.sum([power(mean) / prior, gamma, gamma**2], axis=1)


def solve_shared_delays(
    lags: np.ndarray,
    prior: np.ndarray,
    matched: np.ndarray,
    mean: np.ndarray,
    statistics: np.ndarray,
) -> None:
    """As `solve_delays` with one `prior` [delay, stream], and statistics summed over antennas."""
    antennas = matched.shape[3]
    each = np.empty((*statistics.shape, antennas))
    solve_delays(lags, np.ones(antennas), prior[..., None], matched, mean, each)
    statistics[:] = each.sum(axis=3)


def start_pdp(
    sharpening: float,
    transmitters: np.ndarray,
    nominal: np.ndarray,
    precision: np.ndarray,
    matched: np.ndarray,
    pdp: np.ndarray,
) -> None:
    """[delay, stream]: `nominal` times the periodogram to the power `sharpening`, normalised.

    The periodogram is the first mode's of matched [band, delay, stream, mode, antenna], less its
    noise. The streams of one transmitter add theirs up.
    """
    excess = power(matched[:, :, :, 0]).mean(axis=3).sum(axis=0) / precision.sum(axis=0) - 1
    chance = 1 / np.sqrt(matched.shape[0] * matched.shape[4])
    pooled = np.fmax(excess, chance) @ np.equal.outer(transmitters, transmitters)
    weighed = nominal[:, None] * pooled**sharpening
    pdp[:] = weighed / weighed.sum(axis=0)


def equalise(
    weight: float,
    response: np.ndarray,
    in_band: np.ndarray,
    turns: np.ndarray,
    distortion: np.ndarray,
    gain: np.ndarray,
    has_data: np.ndarray,
    received: np.ndarray,
    evidence: Natural,
) -> None:
    """Unbiased LMMSE estimates of x in gain y = sum_n w_n turns_n (x_n + d_n) + noise.

    The noise has the variance 1 / `weight`, and d_n has `distortion` [n]. Symbols without data
    get no evidence.
    """
    w = (response * in_band[:, None]).T.astype(complex)
    adjoint = weight * w.conj().swapaxes(1, 2)
    covariance = np.linalg.inv(adjoint @ w + np.eye(len(response)))
    mean = (covariance @ adjoint @ (gain[:, None] * received.transpose(2, 0, 1))).transpose(1, 2, 0)
    variance = np.einsum("knn->nk", covariance).real[:, None]
    kept = (has_data != 0)[:, None] / (1 + (1 / variance - 1) * distortion[:, None, None])
    evidence.precision[:] = (1 / variance - 1) * kept
    evidence.weighted[:] = mean / variance * turns.conj()[..., None] * kept
