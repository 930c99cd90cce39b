"""Plain twins of the coding kernels. An LLR is ln P(1)/P(0)."""

import numpy as np
from scipy.special import logsumexp, softmax

from .messages import Gaussian, Natural, power

LLR_LIMIT = 30.0
#: From this precision times the squared spacing of the points, demapping without priors is max-log.
SHARP = 4.0


def _parity(value: int) -> int:
    return value.bit_count() & 1


def encode(feedback: int, forward: int, bits: np.ndarray, coded: np.ndarray) -> None:
    """bits [user, bit] to coded [user, 2 * step]. Bit i of a mask is the coefficient of D^i."""
    for information, out in zip(bits.tolist(), coded, strict=True):
        register = 0
        for step in range(len(out) // 2):
            register = register << 1 & 0xFFFF
            if step < len(information):
                register |= information[step] ^ _parity(register & feedback)
            out[2 * step : 2 * step + 2] = _parity(register & feedback), _parity(register & forward)


def _trellis(feedback: int, forward: int) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """The number of states, and each branch's source, target and two bits."""
    states = 1 << (feedback | forward).bit_length() - 1
    branches = np.arange(2 * states)  # the register: old state, then the new feedback sum
    sent = np.array([[_parity(b & feedback), _parity(b & forward)] for b in range(2 * states)])
    return states, branches >> 1, branches % states, sent


def viterbi(
    feedback: int, forward: int, slots: np.ndarray, llr: np.ndarray, bits: np.ndarray
) -> None:
    """The systematic bits [word, step] of the likeliest path, on LLRs cut to eighths.

    Coded bit i of word n is read from llr[slots[n, i]]. The kernel cuts a long word into
    overlapping windows, which very rarely changes a decision.
    """
    states, source, _, sent = _trellis(feedback, forward)
    for places, decided in zip(slots, bits, strict=True):
        soft = np.trunc(8 * llr[places]).clip(-127, 127).reshape(-1, 2)
        metric, choices = np.where(np.arange(states), -8000.0, 0), []
        for gamma in soft @ sent.T:
            lower, upper = (metric[source] + gamma).reshape(2, -1)
            metric = np.maximum(lower, upper)
            choices.append(upper > lower)
        state = 0
        for step in reversed(range(len(choices))):
            branch = state + states * choices[step][state]
            decided[step : step + 1], state = sent[branch, 0], source[branch]


def bcjr(
    feedback: int,
    forward: int,
    slots: np.ndarray,
    llr: np.ndarray,
    extrinsic: np.ndarray,
    posterior: np.ndarray,
) -> None:
    """Log-MAP decoding of terminated blocks.

    Coded bit i of user n is read from llr[slots[i, n]], and its extrinsic LLR is written to the
    same place in `extrinsic`. `posterior` [user, step] gets the first systematic bits' full LLRs.
    The kernel cuts a long word, or one of a few, into overlapping windows.
    """
    states, source, target, sent = _trellis(feedback, forward)
    for user, places in enumerate(slots.T):
        intrinsic = llr[places].clip(-LLR_LIMIT, LLR_LIMIT).reshape(-1, 2).astype(float)
        gamma = intrinsic @ sent.T
        alpha = np.full((len(gamma) + 1, states), -1e4)
        beta = alpha.copy()
        alpha[0, 0] = beta[-1, 0] = 0
        for step in range(len(gamma)):
            alpha[step + 1] = np.logaddexp(*(alpha[step, source] + gamma[step]).reshape(2, -1))
        for step in reversed(range(len(gamma))):
            beta[step] = np.logaddexp(*(beta[step + 1, target] + gamma[step]).reshape(-1, 2).T)
        paths = alpha[:-1, source] + gamma + beta[1:, target]
        full = bit_llrs(paths, sent)
        extrinsic[places] = (full - intrinsic).ravel()
        posterior[user] = full[: posterior.shape[1], 0]


def bit_llrs(log_weights: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """[..., candidate] to [..., bit], given each candidate's bits as labels [candidate, bit]."""
    ratios = [
        logsumexp(log_weights[..., bit == 1], axis=-1)
        - logsumexp(log_weights[..., bit == 0], axis=-1)
        for bit in labels.T
    ]
    return np.stack(ratios, axis=-1)


def qam_points(bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Points, and their labels [point, bit]."""
    count = 1 << bits // 2
    in_phase, quadrature = np.divmod(np.arange(count**2), count)
    points = (2 * in_phase + 1 - count) + 1j * (2 * quadrature + 1 - count)
    label = (in_phase ^ in_phase >> 1) * count + (quadrature ^ quadrature >> 1)
    return points / np.sqrt(power(points).mean()), label[:, None] >> np.arange(bits)[::-1] & 1


def _log_weights(evidence: Natural, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln of the messages M -> x and x -> M on each point."""
    points, labels = qam_points(len(prior))
    from_code = np.moveaxis(prior.clip(-LLR_LIMIT, LLR_LIMIT), 0, -1) @ labels.T
    linear = 2 * (evidence.weighted[..., None] * points.conj()).real
    return from_code, linear - evidence.precision[..., None] * power(points)


def _demap_without_priors(evidence: Natural, extrinsic: np.ndarray) -> None:
    none, labels = np.zeros_like(extrinsic), qam_points(len(extrinsic))[1]
    demap(evidence, none, extrinsic)
    weights = _log_weights(evidence, none)[1]
    sharp = evidence.precision * 6 / (len(labels) - 1) >= SHARP
    for llr, bit in zip(extrinsic, labels.T, strict=True):
        nearest = weights[..., bit == 1].max(axis=-1) - weights[..., bit == 0].max(axis=-1)
        llr[sharp] = nearest[sharp].clip(-LLR_LIMIT, LLR_LIMIT)


def demap(evidence: Natural, prior: np.ndarray | None, extrinsic: np.ndarray) -> None:
    """lambda_e of Table I. Symbols lie along two or three axes; LLRs have the bit axis first."""
    if prior is None:
        _demap_without_priors(evidence, extrinsic)
        return
    full = bit_llrs(np.add(*_log_weights(evidence, prior)), qam_points(len(prior))[1])
    own = prior.clip(-LLR_LIMIT, LLR_LIMIT)
    extrinsic[:] = (np.moveaxis(full, -1, 0) - own).clip(-LLR_LIMIT, LLR_LIMIT)


def symbol_moments(
    evidence: Natural, prior: np.ndarray, from_code: Gaussian, belief: Gaussian
) -> None:
    """Mean and variance of the message M -> x, and of the belief beta_x."""
    points, _ = qam_points(len(prior))
    coded, observed = _log_weights(evidence, prior)
    for out, log_weights in ((from_code, coded), (belief, coded + observed)):
        probability = softmax(log_weights, axis=-1)
        out.mean[:] = probability @ points
        out.variance[:] = (probability * power(points - out.mean[..., None])).sum(axis=-1)


def symbol_beliefs(bits: int, evidence: Natural, belief: Gaussian) -> None:
    """The belief on each symbol [word, symbol] of `bits` bits, where the code has no opinion."""
    shape = evidence.precision.shape
    symbol_moments(evidence, np.zeros((bits, *shape)), Gaussian.empty(shape), belief)
