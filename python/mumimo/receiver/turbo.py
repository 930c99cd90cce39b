"""The turbo loop: detect, decode, estimate. Every receiver is this loop with other parts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..kernels.messages import Gaussian, Natural
from .decoder import Decoder, Symbols
from .observation import Observation
from .phase import SteadyPhase
from .training import add_pilots


class Detector(Protocol):
    """The observation nodes f. One is made for each frame, from its `Observation`."""

    def detect(self, channel: Gaussian) -> Natural | np.ndarray:
        """Extrinsic evidence on the symbols [user, symbol, subcarrier].

        `channel` is the belief on w [subcarrier, user, antenna]; its variance may have one row
        for all subcarriers. The evidence is Gaussian, or else ln p(y | x) for each point.
        """

    def feed_back(self, symbols: Symbols) -> Natural | None:
        """What the data say about w, given the decoders' view of them; None for nothing.

        The loop adds the pilots to the arrays that this returns.
        """


class Estimator(Protocol):
    """The nodes g, h and psi: from evidence on w to a belief on w."""

    taps: Gaussian  # h [tap, user, antenna]

    @property
    def response(self) -> Gaussian:
        """w [subcarrier, user, antenna]"""

    def start(self, pilots: Natural) -> None: ...

    def update(self, evidence: Natural) -> None: ...


@dataclass
class Iterate:
    """Where one turbo iteration ended."""

    llr: np.ndarray  # [user, information bit]
    symbols: Symbols
    taps: Gaussian


def turbo_iterations(
    frame: Observation, detector: Detector, estimator: Estimator, phase: SteadyPhase, patient: bool
) -> Iterator[Iterate]:
    """Iterates without end: when to stop is the caller's choice.

    If `patient`, the caller will take a second iteration, so the first need not decode.
    """
    decoder = Decoder(frame.profile)
    estimator.start(add_pilots(frame, None, phase.turns))
    evidence: Any = detector.detect(estimator.response)  # Gaussian, if the phase drifts
    phase.acquire(evidence, estimator.response, decoder)
    while True:
        llr, symbols = decoder.decode(phase.remove(evidence), patient)
        patient = False
        from_data = detector.feed_back(phase.follow(symbols, estimator.response))
        if from_data is not None:
            estimator.update(add_pilots(frame, from_data, phase.turns))
        yield Iterate(llr, symbols, Gaussian(estimator.taps[0].copy(), estimator.taps[1].copy()))
        evidence = detector.detect(estimator.response)
