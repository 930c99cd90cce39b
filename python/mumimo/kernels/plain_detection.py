"""Plain twins of the detection kernels.

Indices are t for symbol, k for subcarrier, n and j for user, and m for antenna. Samples are
[t, k, m], the channel [k, n, m], symbols [n, t, k], and the factor graph's edges [k, t, n, m].
"""

import numpy as np
from scipy.special import expit

from .messages import Gaussian, Natural, cavity, damp, power
from .plain_coding import qam_points


def _quadratic(z: np.ndarray, tau: np.ndarray, other: Gaussian, point: np.ndarray) -> Natural:
    """The message to one factor of z = own * other + noise, expanded about own = `point`."""
    z_hat = z - other.mean * point
    tau_hat = tau + other.variance * power(point)
    precision = (power(other.mean) + other.variance * (1 - power(z_hat) / tau_hat)) / tau_hat
    return Natural(precision, other.mean.conj() * z / tau_hat)


def observation_nodes(
    damping: float,
    received: np.ndarray,
    noise: np.ndarray,
    channel: Gaussian,
    symbols: Gaussian,
    edges: np.ndarray,
    symbol_evidence: Natural,
    channel_evidence: Natural,
    misfit: np.ndarray,
) -> None:
    """Table I: from the beliefs on w and x, renew the messages f -> x and f -> w, and sum them.

    `edges` [k, t, n, 6, m] holds those two, each as precision and the weighted mean's two parts.
    `misfit` [2, m] gets the sum of |residual / tau|^2 and its expectation, for learning the noise.
    """
    if not damping:  # the first iteration
        edges[:] = 0
    rows = np.moveaxis(edges, 3, 0)
    to_symbol, to_channel = (Natural(p, real + 1j * imag) for p, real, imag in (rows[:3], rows[3:]))
    x_belief = Gaussian(*(part.T[..., None] for part in symbols))
    w_belief = Gaussian(*(part[:, None] for part in channel))
    x = cavity(x_belief, to_symbol, x_belief, 0.05)
    w = cavity(w_belief, to_channel, w_belief, 0.05)

    product = w.mean * x.mean
    spread = power(w.mean) * x.variance + w.variance * x.energy
    residual = received.swapaxes(0, 1)[:, :, None] - product.sum(axis=2, keepdims=True)
    total = noise + spread.sum(axis=2, keepdims=True)
    z, tau = residual + product, total - spread

    to_symbol.precision[:], to_symbol.weighted[:] = _quadratic(z, tau, w, x_belief.mean)
    precision, weighted = _quadratic(z, tau, x, w_belief.mean)
    damp(to_channel, (precision.clip(0), weighted), damping)
    rows[1:3] = to_symbol.weighted.real, to_symbol.weighted.imag
    rows[4:6] = to_channel.weighted.real, to_channel.weighted.imag
    for part in range(2):
        symbol_evidence[part][:] = to_symbol[part].sum(axis=3).T
        channel_evidence[part][:] = to_channel[part].sum(axis=1)
    misfit[:] = power(residual / total).sum(axis=(0, 1, 2)), (1 / total).sum(axis=(0, 1, 2))


def match_users(
    received: np.ndarray,
    noise: np.ndarray,
    channel: Gaussian,
    fed_back: np.ndarray,
    energy: np.ndarray,
    residual: np.ndarray,
    cleaned: np.ndarray,
    weight: np.ndarray,
    gram: np.ndarray,
    matched: np.ndarray,
) -> None:
    """G = W^H W / tau for each subcarrier, and z = W^H y / tau for each resource element.

    Symbol t moved the estimate W by D = nu s mu^H, where s is its `residual` and mu was
    `fed_back`. Detecting it with W - D gives the two corrections below (docs/ep-joint.md).
    """
    mean, variance = channel.mean, np.broadcast_to(channel.variance, channel.mean.shape)
    weight[:] = 1 / (noise + np.einsum("knm,nk->km", variance, energy[0]))
    lower = np.tri(len(gram))[:, :, None]
    gram[:] = lower * np.einsum("knm,km,kjm->njk", mean.conj(), weight, mean)

    cleaned[:] = received + residual * np.einsum("knm,nk->km", variance, energy[1])
    bias = np.einsum("knm,km->nk", variance, power(residual).mean(axis=0))[:, None]
    matched[:] = np.einsum("knm,tkm->ntk", mean.conj(), cleaned * weight) - fed_back * bias


def segments(ends: np.ndarray) -> list[slice]:
    """The runs of symbols that end at `ends`."""
    return [slice(first, end) for first, end in zip([0, *ends], ends, strict=False)]


def separate_users(
    ends: np.ndarray,
    gram: np.ndarray,
    matched: np.ndarray,
    prior: Gaussian,
    extrinsic: Natural,
    mean: np.ndarray,
    covariance: np.ndarray | None,
) -> None:
    """S = (G + diag(1 / v))^-1 and mu = S (z + x / v), then each user's prior divided out.

    `gram` and `covariance` are [segment, n, j, k]; the covariance is summed over each segment.
    """
    lower = gram.repeat(np.diff(ends, prepend=0), axis=0).transpose(0, 3, 1, 2).astype(complex)
    full = np.tril(lower) + np.tril(lower, -1).conj().swapaxes(2, 3)
    inverse_prior = 1 / prior.variance.astype(float)
    joint = np.linalg.inv(full + np.einsum("ntk,nj->tknj", inverse_prior, np.eye(len(mean))))
    mu = np.einsum("tknj,jtk->ntk", joint, matched + prior.mean * inverse_prior)
    marginal = np.einsum("tknn->ntk", joint).real
    extrinsic.precision[:] = 1 / marginal - inverse_prior
    extrinsic.weighted[:] = mu / marginal - prior.mean * inverse_prior
    mean[:] = mu
    if covariance is not None:
        covariance[:] = [np.einsum("tknj->njk", joint[rows]) for rows in segments(ends)]


def renew_priors(
    damping: float,
    evidence: Natural,
    from_code: Gaussian,
    belief: Gaussian,
    prior: Gaussian,
    energy: np.ndarray,
) -> None:
    """Move `prior` towards belief / evidence. `energy` [2, n, k] gets E|x|^2 and |E x|^2."""
    damp(prior, cavity(belief, evidence, from_code, 0.1), damping)
    energy[:] = belief.energy.mean(axis=1), power(belief.mean).mean(axis=1)


def channel_messages(
    cleaned: np.ndarray,
    weight: np.ndarray,
    channel: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    evidence: Natural,
    residual: np.ndarray,
    misfit: np.ndarray,
) -> None:
    """The messages f -> w, summed over symbols, with s = (y - W mu) / tau:

    p = |mu|^2 (1 - (W S W^H)_mm / tau) / tau, and r = s conj(mu) - (W S) / tau + p W.
    """
    symbols = len(cleaned)
    channel_covariance = np.einsum("kjm,jnk,km->knm", channel, covariance, weight)
    leverage = np.einsum("knm,knm->km", channel_covariance, channel.conj()).real / symbols
    free_weight = weight * (1 - leverage).clip(0)
    residual[:] = (cleaned - np.einsum("knm,ntk->tkm", channel, mean)) * weight
    evidence.precision[:] = np.einsum("ntk,km->knm", power(mean), free_weight)
    gradient = np.einsum("tkm,ntk->knm", residual, mean.conj()) - channel_covariance
    evidence.weighted[:] = gradient + evidence.precision * channel
    misfit[:] = power(residual).sum(axis=(0, 1)), symbols * free_weight.sum(axis=0)


def assess(llr: np.ndarray, earlier_llr: np.ndarray, scores: np.ndarray) -> None:
    """The bit errors that the decoders themselves expect, and the decisions that flipped."""
    scores[:] = expit(-np.abs(llr)).sum(), np.count_nonzero((llr > 0) != (earlier_llr > 0))


def symbol_errors(
    bits: int, evidence: Natural, from_code: Gaussian, belief: Gaussian, errors: np.ndarray
) -> None:
    """Four figures [4, stream] on the mean squared error of the evidence [stream, symbol]."""
    points, _ = qam_points(bits)
    nearest = points[power(belief.mean[..., None] - points).argmin(axis=-1)]
    distance = power(evidence.mean - from_code.mean)
    errors[0] = (distance - from_code.variance).mean(axis=1)
    errors[1] = np.sqrt((distance * from_code.variance).sum(axis=1)) / distance.shape[1]
    errors[2] = (power(evidence.mean - belief.mean) + belief.variance).mean(axis=1)
    errors[3] = power(evidence.mean - nearest).mean(axis=1)


def decoded_errors(
    elements: np.ndarray,
    sources: np.ndarray,
    inversion: np.ndarray,
    coded: np.ndarray,
    points: np.ndarray,
    evidence: Natural,
    errors: np.ndarray,
) -> None:
    """[stream]: the mean squared error of the evidence at `elements` [stream, symbol].

    The symbols sent are `points`, whose label bits are coded[sources] ^ inversion.
    """
    labels = np.tensordot(1 << np.arange(len(sources))[::-1], coded[sources] ^ inversion, 1)
    errors[:] = power(evidence.mean[elements] - points[labels]).mean(axis=1)
