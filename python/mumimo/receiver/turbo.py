"""The turbo loop: detect, decode, estimate. Every receiver is this loop with other parts."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from ..kernels.messages import Natural
from .decoder import Decoder, Symbols


class Detector(Protocol):
    """The observation nodes f. One is made for each frame."""

    def detect(self, channel: Any) -> Natural | np.ndarray:
        """Extrinsic evidence on the symbols [stream, symbol, subcarrier], given a belief on w.

        The evidence is Gaussian, or else ln p(y | x) for each point of the constellation.
        """

    def feed_back(self, symbols: Symbols) -> Any:
        """What the data say about w, given the decoders' view of them; None for nothing."""


class ChannelEstimate(Protocol):
    @property
    def explained(self) -> float:
        """The power that it predicts at the array, over the power that was received."""


class Estimator(Protocol):
    """The nodes g, h and psi: from evidence on w to a belief on w. It starts from the pilots."""

    @property
    def response(self) -> Any:
        """The belief on w, in the form that its detector takes."""

    def update(self, evidence: Any) -> None: ...

    def estimate(self) -> ChannelEstimate:
        """The present estimate, which later updates leave as it is."""


class Decoded:
    """Evidence on the symbols, and the decoders that have just taken it."""

    def __init__(self, decoder: Decoder, evidence: Natural | np.ndarray) -> None:
        self.decoder, self.evidence, self.bits = decoder, evidence, decoder.decisions()
        self.known_symbols: Symbols | None = None

    def symbols(self) -> Symbols:
        if self.known_symbols is None:
            self.known_symbols = self.decoder.symbols(self.evidence)
        return self.known_symbols


class Iterate(Decoded):
    """One iteration. What follows its decoding is worked out only if somebody asks."""

    def __init__(
        self,
        detector: Detector,
        estimator: Estimator,
        decoder: Decoder,
        evidence: Natural | np.ndarray,
    ) -> None:
        super().__init__(decoder, evidence)
        self._detector, self._estimator = detector, estimator
        self._channel: ChannelEstimate | None = None

    def channel(self) -> Any:
        """The channel estimate once this iteration's symbols have been fed back."""
        if self._channel is None:
            with np.errstate(all="ignore"):  # the stopping rule catches what is not finite
                from_data = self._detector.feed_back(self.symbols())
                if from_data is not None:
                    self._estimator.update(from_data)
                self._channel = self._estimator.estimate()
        return self._channel


def turbo_iterations(
    detector: Detector, estimator: Estimator, decoder: Decoder, count: int
) -> Iterator[Iterate]:
    """Up to `count` iterations. When to stop sooner is the caller's choice."""
    for number in range(1, count + 1):
        evidence = detector.detect(estimator.response)
        if not isinstance(evidence, np.ndarray):
            evidence = evidence.for_kernels()
        decoder.decode(evidence, final=number == count)
        iterate = Iterate(detector, estimator, decoder, evidence)
        yield iterate
        if number < count:
            iterate.channel()
