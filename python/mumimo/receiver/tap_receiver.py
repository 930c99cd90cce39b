"""The turbo loop on a channel of taps that stand still, as in the paper.

Its detectors are made from an `Observation`, and are given a `Gaussian` on w [subcarrier, user,
antenna]. They feed back a `Natural` of that shape.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError, log
from ..kernels.messages import Gaussian, Natural
from ..link.frame_streams import detected_symbols
from ..link.ofdm import frequency_response
from ..link.profile import Profile
from ..link.truth import Truth
from .conditioning import Conditioned
from .decoder import Decoder
from .detectors.distortion import Distortion
from .detectors.joint import JointDetector, LinearDetector
from .estimators.learned import LearnedEstimator
from .estimators.memory import ChannelMemory
from .observation import Observation, observe
from .options import Options
from .phase import PhaseTracker
from .quality import measure_quality
from .result import Result
from .stopping import StoppingRule
from .training import add_pilots, users_present
from .turbo import Iterate, turbo_iterations

#: Iterations in the antenna domain that find each antenna's noise before beams mix them.
SURVEY_ITERATIONS = 4


@dataclass(frozen=True)
class TapEstimate:
    taps: Gaussian  # [tap, user, antenna]
    explained: float


class _WithPilots:
    """Gives one of estimators/ the pilots' messages: at its start, and with those of the data."""

    def __init__(self, frame: Observation, estimator: Any, tracker: PhaseTracker | None) -> None:
        self._frame, self._estimator, self._tracker = frame, estimator, tracker
        self._received = frame.profile.users * frame.profile.antennas + float(frame.noise.sum())
        estimator.start(add_pilots(frame, None, tracker.turns if tracker else None))

    @property
    def response(self) -> Gaussian:
        return self._estimator.response

    def update(self, evidence: Natural) -> None:
        turns = self._tracker.turns if self._tracker else None
        self._estimator.update(add_pilots(self._frame, evidence, turns))

    def estimate(self) -> TapEstimate:
        mean, variance = (part.copy() for part in self._estimator.taps)
        return TapEstimate(Gaussian(mean, variance), np.vdot(mean, mean).real / self._received)


class TapReceiver:
    def __init__(self, profile: Profile, options: Options, track_channel: bool) -> None:
        self._profile, self._options, recipe = profile, options, options.recipe
        if track_channel and recipe.estimator is not LearnedEstimator:
            raise InputError(f"{recipe.name} cannot track the channel; ep-joint can")
        if len({codec.constellation for codec in profile.codecs}) > 1 and not recipe.turnable:
            raise InputError(f"{recipe.name} needs one modulation for all users; ep-joint does not")
        self._memory = ChannelMemory() if track_channel else None
        self._in_beams = recipe.beams and profile.array.calibrated
        joint = recipe.detector in (JointDetector, LinearDetector)
        self._learns_distortion = joint and options.track_phase
        self._skip_first_decoding = recipe.patient and not profile.frame.packets

    def decode(
        self, samples: Conditioned, truth: Truth | None, iterations: int, history: bool
    ) -> Result:
        options, memory = self._options, self._memory
        if truth is not None and truth.impulse_response is not None:
            _warn_of_still_truth(options.recipe.name)

        def view(noise: np.ndarray | None, beams: bool) -> Observation:
            frame = observe(self._profile, *samples[:2], noise, options.per_antenna_noise, beams)
            return replace(frame, damping=options.damping, truth=truth)

        noise = options.noise_variance
        if self._in_beams and options.per_antenna_noise and noise is None:
            noise = self._iterate(view(None, False), SURVEY_ITERATIONS, True).noise_variance
        frame = view(noise, self._in_beams)
        result = self._iterate(frame, iterations, memory is not None, memory, history)
        if memory is not None:
            memory.end_frame(trusted=not result.diverged and not samples.bad)
        return result

    def _iterate(
        self,
        frame: Observation,
        iterations: int,
        finish: bool,
        memory: ChannelMemory | None = None,
        history: bool = False,
    ) -> Result:
        """If `finish`, the last decisions are fed back even if nobody asks for the taps."""
        profile, recipe, streams = (
            self._profile,
            self._options.recipe,
            detected_symbols(self._profile),
        )
        decoder = Decoder(streams, self._skip_first_decoding)
        extra = [Distortion(streams)] if self._learns_distortion else []
        detector, estimator = recipe.detector(frame, *extra), recipe.estimator(frame)
        if memory is not None:
            estimator.memory = memory
        tracker = PhaseTracker(frame, detector, decoder) if self._options.track_phase else None
        present, steps = cache(lambda: users_present(frame)), []

        def record(choice: Iterate | None) -> None:
            steps.append((_payloads(profile, choice)[0], _antenna_taps(frame, choice)))

        def iterates() -> Any:
            piloted = _WithPilots(frame, estimator, tracker)
            yield from turbo_iterations(tracker or detector, piloted, decoder, iterations)

        rule = StoppingRule(decoder, present, recipe.overconfident)
        rule.run(iterates(), self._options.early_stop, record if history else None)
        if finish and rule.choice:
            rule.choice.channel()
        result = _summarise(frame, rule.choice, present)
        if tracker:
            result.frequency_offset = tracker.offsets()
        result.iterations, result.diverged, result.history = rule.iterations, rule.diverged, steps
        return result


@cache
def _warn_of_still_truth(name: str) -> None:
    log.warning(
        "%s is told only the taps of mid-frame, but this channel moves or has fractional delays, "
        "so it is no bound here; known-channel with follow_channel is",
        name,
    )


def _payloads(
    profile: Profile, choice: Iterate | None
) -> tuple[np.ndarray, list[bytes | None] | None]:
    """`choice` is None where no iteration came out finite."""
    return profile.payloads(choice.bits() if choice else [c.decoder().bits for c in profile.codecs])


def _taps(frame: Observation, choice: Iterate | None) -> Gaussian:
    return choice.channel().taps if choice else Gaussian.centred(frame.tap_shape, 0.0)


def _antenna_taps(frame: Observation, choice: Iterate | None) -> np.ndarray:
    return frame.scaling.to_antennas(_taps(frame, choice).mean)


def _summarise(
    frame: Observation, choice: Iterate | None, heard: Callable[[], np.ndarray]
) -> Result:
    profile, layout, gain = frame.profile, frame.profile.layout, frame.scaling.gain
    bits, packets = _payloads(profile, choice)
    present = np.ones(profile.users, bool)
    if packets is not None and None in packets:
        present = heard() | [packet is not None for packet in packets]
    sinr_db, evm_db = measure_quality(choice, profile.users)

    def symbols() -> np.ndarray:
        evidence = choice.symbols().evidence if choice else Natural.zeros(frame.symbol_shape)
        return evidence.mean[:, layout.is_data[layout.detected]]

    def response() -> np.ndarray:
        return frequency_response(layout, _antenna_taps(frame, choice).T).transpose(1, 2, 0)[
            :, :, None
        ]

    return Result(
        bits=bits,
        noise_variance=frame.noise * (profile.ofdm.amplitude / gain) ** 2,
        sinr_db=sinr_db,
        evm_db=evm_db,
        present=present,
        packets=packets,
        frequency_offset=np.zeros(profile.users),
        _arrays={
            "symbols": symbols,
            "taps": lambda: _antenna_taps(frame, choice),
            "pdp": lambda: (
                np.einsum("lnm,m->nl", _taps(frame, choice).energy, gain**-2) / len(gain)
            ),
            "response": response,
        },
    )
