"""A receiver's options, checked and settled once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..errors import InputError, check_count, check_range
from .recipes import Recipe

Variances = float | Sequence[float] | np.ndarray | None


@dataclass(frozen=True, eq=False)
class Options:
    """`Receiver` documents them. Nothing is left to a default here."""

    recipe: Recipe
    iterations: int
    early_stop: bool
    damping: float
    noise_variance: np.ndarray | None  # [antenna]
    per_antenna_noise: bool
    track_phase: bool  # and learn each transmitter's distortion
    reject_interference: bool

    def capped(self, iterations: int | None) -> "Options":
        """With no more than this many iterations."""
        if iterations is None or iterations >= self.iterations:
            return self
        return replace(self, iterations=max(iterations, 1))


def settle(
    recipe: Recipe,
    antennas: int,
    real_radios: bool,
    *,
    iterations: int | None = None,
    early_stop: bool = True,
    damping: float | None = None,
    noise_variance: Variances = None,
    per_antenna_noise: bool | None = None,
    track_phase: bool | None = None,
    reject_interference: bool | None = None,
) -> Options:
    """Fill in what is None from the recipe, and from whether the link has `real_radios`."""
    iterations = recipe.iterations if iterations is None else iterations
    check_count("iterations", iterations, 1, limits.ITERATIONS)
    damping = recipe.damping if damping is None else damping
    check_range("damping", damping, 0.01, 1)
    blind = real_radios and not recipe.oracle
    options = Options(
        recipe,
        1 if recipe.iterations == 1 else iterations,
        early_stop,
        damping,
        _checked_noise(noise_variance, antennas),
        blind if per_antenna_noise is None else per_antenna_noise,
        blind if track_phase is None else track_phase,
        real_radios if reject_interference is None else reject_interference,
    )
    if options.track_phase and not recipe.turnable:
        raise InputError(f"{recipe.name} cannot track phase; ep-joint, ep-qa-l and lmmse can")
    return options


def _checked_noise(variance: Variances, antennas: int) -> np.ndarray | None:
    if variance is None:
        return None
    values = np.atleast_1d(np.asarray(variance, float))
    if values.shape not in ((1,), (antennas,)):
        raise InputError(f"give one noise variance or {antennas}, not {values.size}")
    if not ((values > 0) & np.isfinite(values)).all():
        raise InputError(f"the noise variance must be positive and finite, not {variance}")
    return np.broadcast_to(values, antennas).copy()
