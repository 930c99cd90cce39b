"""The mapper node for a detector whose evidence is not Gaussian but a value for each point."""

import numpy as np

from ..coding.constellation import Constellation
from ..coding.soft_decoding import CERTAIN
from ..kernels.messages import Gaussian, Natural, power


def _log_prior(constellation: Constellation, prior: np.ndarray) -> np.ndarray:
    return np.tensordot(prior.clip(-CERTAIN, CERTAIN), constellation.labels, (0, 1))


def _probabilities(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp((log_weights - log_weights.max(axis=-1, keepdims=True)).clip(-200))
    return weights / weights.sum(axis=-1, keepdims=True)


def _moments(constellation: Constellation, log_weights: np.ndarray) -> Gaussian:
    points, probability = constellation.points, _probabilities(log_weights.astype(float))
    mean = probability @ points.real + 1j * (probability @ points.imag)
    variance = (probability @ power(points) - power(mean)).clip(0)
    return Gaussian(mean.astype(np.complex64), variance.astype(np.float32))


def demap_table(
    constellation: Constellation, likelihood: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """Extrinsic LLRs [bit, user, symbol, subcarrier] from ln p(y | x) [user, ..., point]."""
    probability = _probabilities(likelihood + _log_prior(constellation, prior))
    labels = constellation.labels.astype(float)
    full = np.log((probability @ labels) / (probability @ (1 - labels)))
    return np.moveaxis(full, -1, 0) - prior.clip(-CERTAIN, CERTAIN)


def table_symbols(
    constellation: Constellation, likelihood: np.ndarray, prior: np.ndarray
) -> tuple[Natural, Gaussian, Gaussian, np.ndarray]:
    """The Gaussian that fits the table best, the code's moments, the belief's, and ln belief."""
    points = constellation.points
    terms = np.stack([-power(points), 2 * points.real, 2 * points.imag, np.ones(len(points))], 1)
    fit = likelihood @ np.linalg.pinv(terms).T
    weighted = (fit[..., 1] + 1j * fit[..., 2]).astype(np.complex64)
    # All of QPSK's points have one energy, so its table does not tell the precision.
    precision = fit[..., 0].clip(1e-3) if len(points) > 4 else np.abs(weighted)
    from_code = _log_prior(constellation, prior)
    belief = likelihood + from_code
    return (
        Natural(precision.astype(np.float32), weighted),
        _moments(constellation, from_code),
        _moments(constellation, belief),
        belief,
    )
