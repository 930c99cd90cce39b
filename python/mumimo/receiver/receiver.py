"""The receiver object that flowgraphs, sweeps and captures all run."""

import time
from collections.abc import Sequence

import numpy as np

from .. import limits
from ..errors import InputError, check_count, check_range
from ..link.profile_files import ProfileLike, load_profile
from ..link.truth import Truth
from .estimators.learned import LearnedEstimator
from .estimators.memory import ChannelMemory
from .observation import Observation, antenna_energy, observe
from .phase import DriftingPhase, SteadyPhase
from .recipes import Recipe, find_recipe
from .result import Result, payload, summarise
from .supervisor import Supervisor
from .turbo import turbo_iterations

#: Iterations in the antenna domain that find each antenna's noise before beams mix them.
SURVEY_ITERATIONS = 4


class Receiver:
    """Decodes aligned frames. Unless it tracks the channel, threads may share one.

    iterations: at most; by default the receiver's own number.
    noise_variance: of a complex sample, one value or one for each antenna; None learns it.
    per_antenna_noise, track_phase: by default on for profiles with a preamble.
    damping: the weight of a new message. 1 is the paper as printed.
    track_channel: carry the channel belief from frame to frame.
    """

    def __init__(
        self,
        profile: ProfileLike,
        receiver: str | Recipe = "ep-joint",
        *,
        iterations: int | None = None,
        early_stop: bool = True,
        noise_variance: float | Sequence[float] | np.ndarray | None = None,
        per_antenna_noise: bool | None = None,
        damping: float | None = None,
        track_channel: bool = False,
        track_phase: bool | None = None,
    ) -> None:
        self.profile = profile = load_profile(profile)
        self.recipe = recipe = find_recipe(receiver)
        self.iterations = recipe.iterations if iterations is None else iterations
        check_count("iterations", self.iterations, 1, limits.ITERATIONS)
        if recipe.iterations == 1:
            self.iterations = 1
        self.damping = recipe.damping if damping is None else damping
        check_range("damping", self.damping, 0.01, 1)
        self.early_stop = early_stop
        self.noise_variance = _checked_noise(noise_variance, profile.antennas)
        real_radios = profile.frame.preamble and not recipe.oracle
        self.per_antenna_noise = real_radios if per_antenna_noise is None else per_antenna_noise
        self.track_phase = real_radios if track_phase is None else track_phase
        if self.track_phase and not recipe.turnable:
            raise InputError(f"{recipe.name} cannot track phase; ep-joint, ep-qa-l and lmmse can")
        if track_channel and recipe.estimator is not LearnedEstimator:
            raise InputError(f"{recipe.name} cannot track the channel; ep-joint can")
        self._memory = ChannelMemory() if track_channel else None

    @property
    def tracks_channel(self) -> bool:
        return self._memory is not None

    def require_blind(self) -> None:
        """Refuse a receiver that needs ground truth, where there is none."""
        if self.recipe.oracle:
            raise InputError(
                f"receiver {self.recipe.name} needs ground truth ({self.recipe.oracle}), which "
                "only an aligned simulation has; use ep-joint, ep-qa-l or lmmse"
            )

    def decode(
        self,
        samples: np.ndarray,
        truth: Truth | None = None,
        history: bool = False,
        iterations: int | None = None,
    ) -> Result:
        """One frame [sample, antenna], in at most `iterations` if that is below our own cap.

        Only a bound or an oracle is shown `truth`.
        """
        began, cap = time.thread_time(), min(iterations or self.iterations, self.iterations)
        if truth is None:
            self.require_blind()
        truth = truth if self.recipe.oracle else None
        with np.errstate(all="ignore"):  # the supervisor catches what is not finite
            samples, peak, bad_samples = self._cleaned(samples)
            frame = self._observe(samples, peak, truth)
            result = self._iterate(frame, cap, self._memory, history)
        if self._memory is not None:
            self._memory.end_frame(trusted=not result.diverged and not bad_samples)
        result.bad_samples, result.cpu_seconds = bad_samples, time.thread_time() - began
        return result

    def _cleaned(self, samples: np.ndarray) -> tuple[np.ndarray, float, int]:
        """Finite samples, a bound on their size, and how many had to be zeroed."""
        shape = (self.profile.frame_length, self.profile.antennas)
        if np.shape(samples) != shape:
            raise InputError(
                f"a frame of {self.profile.name} has {shape[0]} samples of {shape[1]} antennas, "
                f"not shape {np.shape(samples)}"
            )
        samples = np.require(samples, np.complex64, ["C", "A"])
        energy = float(antenna_energy(samples).max())
        if 1e-20 < energy < 1e30:
            return samples, energy**0.5, 0
        usable = np.abs(samples) < 1e30
        samples = np.where(usable, samples, np.complex64(0))
        return samples, float(np.abs(samples).max()), int(usable.size - usable.sum())

    def _observe(self, samples: np.ndarray, peak: float, truth: Truth | None) -> Observation:
        def view(noise: np.ndarray | None, beams: bool) -> Observation:
            frame = observe(self.profile, samples, peak, noise, self.per_antenna_noise, beams)
            frame.damping, frame.truth = self.damping, truth
            frame.real_radios = self.track_phase
            return frame

        beams = self.recipe.beams and self.profile.array.calibrated
        noise = self.noise_variance
        if beams and self.per_antenna_noise and noise is None:
            noise = self._iterate(view(None, False), SURVEY_ITERATIONS).noise_variance
        return view(noise, beams)

    def _iterate(
        self,
        frame: Observation,
        iterations: int,
        memory: ChannelMemory | None = None,
        history: bool = False,
    ) -> Result:
        estimator = self.recipe.estimator(frame)
        if isinstance(estimator, LearnedEstimator):
            estimator.memory = memory
        phase = DriftingPhase(frame) if self.track_phase else SteadyPhase(frame)
        patient = self.recipe.patient and iterations > 1 and not self.profile.frame.packets
        loop = turbo_iterations(frame, self.recipe.detector(frame), estimator, phase, patient)
        supervisor, steps, done = Supervisor(frame, self.recipe.overconfident), [], 0
        while done < iterations:
            done += 1
            try:
                supervisor.judge(next(loop))
            except np.linalg.LinAlgError:  # how NumPy and numba say that a matrix is not finite
                supervisor.diverged = True
            if history:
                kept = supervisor.choice
                steps.append(
                    (payload(self.profile, kept.llr)[0], frame.scaling.to_antennas(kept.taps.mean))
                )
            if supervisor.diverged or (supervisor.converged and self.early_stop):
                break
        result = summarise(frame, supervisor.choice, phase.offsets())
        result.iterations, result.diverged, result.history = done, supervisor.diverged, steps
        return result


def _checked_noise(
    variance: float | Sequence[float] | np.ndarray | None, antennas: int
) -> np.ndarray | None:
    if variance is None:
        return None
    values = np.atleast_1d(np.asarray(variance, float))
    if values.shape not in ((1,), (antennas,)):
        raise InputError(f"give one noise variance or {antennas}, not {values.size}")
    if not ((values > 0) & np.isfinite(values)).all():
        raise InputError(f"the noise variance must be positive and finite, not {variance}")
    return np.broadcast_to(values, antennas).copy()
