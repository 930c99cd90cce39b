"""The turbo loop on a grid of any width, with any pilots, and a channel that may move."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ..coding.soft_decoding import SoftDecoder
from ..errors import InputError
from ..link.sections import Array
from ..link.streams import Streams
from .conditioning import Conditioned, condition
from .decoder import Decoder
from .grid.attempt import Attempt
from .grid.frame import NoiseHint, observe_grid
from .grid.interference_search import Interference, search_data, search_pilots
from .options import Options, settle
from .quality import measure_quality
from .recipes import Recipe, find_recipe
from .stopping import failing_streams
from .turbo import Iterate

#: A frame that still fails after this many iterations has its data searched for interference.
PLAIN_ITERATIONS = 3


@dataclass
class GridResult:
    """Arrays are [stream] and at the grid's own scale. The larger ones are made on request."""

    decoders: list[SoftDecoder]  # for each of the streams' code words
    iterations: int
    bad_samples: int  # NaN or infinite, and taken as zero
    _attempt: Attempt
    _choice: Iterate | None  # None where no iteration came out finite
    _scale: float

    @property
    def bits(self) -> list[np.ndarray]:
        """[word, information bit] for each of the decoders."""
        if self._choice is None or all(w.has_crc for w in self._attempt.frame.streams.code_words):
            return [decoder.bits for decoder in self.decoders]
        return self._choice.bits()

    @property
    def diverged(self) -> bool:
        return self._attempt.rule.diverged

    @property
    def interference(self) -> bool:
        """Whether some was found, and rejected."""
        return self._attempt.interferers is not None

    @property
    def present(self) -> np.ndarray:
        """Whether the stream's pilots were heard."""
        return self._attempt.present

    @property
    def noise_variance(self) -> np.ndarray:
        """[antenna]"""
        return self._attempt.frame.noise / (self._attempt.frame.gain * self._scale) ** 2

    @property
    def power(self) -> np.ndarray:
        """Of the channel, as a mean over antennas."""
        frame = self._attempt.frame
        power = self._attempt.estimator.prior.power
        power = power.mean(axis=1, keepdims=True) if frame.beams else power
        return (power / (frame.gain * self._scale) ** 2).mean(axis=1)

    @property
    def frequency_offset(self) -> np.ndarray:
        """In subcarriers."""
        return np.nan_to_num(self._attempt.oscillators.offsets())

    @property
    def delay(self) -> np.ndarray:
        """The mean over the paths, in the units of `Streams.delays`."""
        return np.nan_to_num(self._attempt.estimator.delays())

    @cached_property
    def _quality(self) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):
            return measure_quality(self._choice, len(self.present))

    @property
    def sinr_db(self) -> np.ndarray:
        return self._quality[0]

    @property
    def evm_db(self) -> np.ndarray:
        return self._quality[1]

    @property
    def symbols(self) -> np.ndarray:
        """[stream, symbol, subcarrier]: the detector's extrinsic estimates."""
        if self._choice is None:
            return np.zeros_like(self._attempt.frame.streams.pilots)
        return self._choice.evidence.mean  # type: ignore[return-value]

    @property
    def response(self) -> np.ndarray:
        """The channel [stream, antenna, symbol, subcarrier]."""
        return self.response_in(slice(None))

    def response_in(self, symbols: slice) -> np.ndarray:
        estimate = self._choice.channel() if self._choice else self._attempt.estimator.estimate()
        with np.errstate(all="ignore"):
            response = self._attempt.frame.to_antennas(estimate.response(symbols))
            return (response if self._scale == 1 else response / np.float32(self._scale)).swapaxes(
                1, 2
            )


class GridReceiver:
    """ep-joint, lmmse or known-channel for whatever `Streams` describes.

    `options` are those of `Receiver`, with the defaults of a link with real radios. Settled
    `Options` may stand in place of the receiver's name.
    """

    def __init__(
        self, array: Array, receiver: str | Recipe | Options = "ep-joint", **options: Any
    ) -> None:
        if not isinstance(receiver, Options):
            receiver = settle(find_recipe(receiver), array.antennas, True, **options)
        self.array, self.options, self.recipe = array, receiver, receiver.recipe
        self.iterations = receiver.iterations
        if not self.recipe.works_on_grid:
            raise InputError(
                f"receiver {self.recipe.name} needs the paper's waveform and a channel that stands "
                "still; use ep-joint, lmmse or known-channel"
            )
        self._beams = array if self.recipe.beams and array.calibrated else None

    def decode(
        self,
        grid: np.ndarray | Conditioned,
        streams: Streams,
        true_response: np.ndarray | None = None,
        iterations: int | None = None,
        noise_hint: NoiseHint | None = None,
        after_each: Callable[[GridResult], None] | None = None,
    ) -> GridResult:
        """grid [antenna, symbol, subcarrier], in at most `iterations` if that is below our cap.

        Only known-channel is shown `true_response` [stream, antenna, symbol, subcarrier].
        """
        grid = grid if isinstance(grid, Conditioned) else condition(grid)
        shape = (self.array.antennas, *streams.pilots.shape[1:])
        if grid.values.shape != shape:
            raise InputError(
                f"the grid must be {shape} [antenna, symbol, subcarrier], not {grid.values.shape}"
            )
        if self.recipe.oracle and true_response is None:
            raise InputError(f"receiver {self.recipe.name} needs {self.recipe.oracle}")
        with np.errstate(all="ignore"):  # the stopping rule catches what is not finite
            truth = true_response if self.recipe.oracle else None
            job = _Decoding(
                self.options.capped(iterations), self._beams, grid, streams, truth, noise_hint
            )
            return job.run(after_each)


class _Decoding:
    """One frame. If it shows interference, a second attempt rejects that."""

    def __init__(
        self,
        options: Options,
        beams: Array | None,
        grid: Conditioned,
        streams: Streams,
        truth: np.ndarray | None,
        hint: NoiseHint | None,
    ) -> None:
        self._options, self._beams, self._streams = options, beams, streams
        self._grid, self._scale, self._bad = grid
        scaled = self._scale != 1
        self._truth = truth * np.float32(self._scale) if scaled and truth is not None else truth
        self._hint = hint
        self._decoder, self._iterations = Decoder(streams), 0

    def run(self, after_each: Callable[[GridResult], None] | None) -> GridResult:
        options, plain = self._options, self._attempt()
        if plain.easy and options.early_stop and self._advance(plain, 1, after_each):
            return self._result(plain)
        found = self._search_pilots(plain) if options.reject_interference else None
        if found is None and options.reject_interference:
            # One that repeats as our pilots do passes for a channel, and shows only in the data.
            if self._advance(plain, PLAIN_ITERATIONS - self._iterations, after_each):
                return self._result(plain)
            residual = plain.detector.unexplained()
            found = None if residual is None else search_data(plain.frame, self._grid, residual)
        if found is None:
            self._advance(plain, options.iterations, after_each)
            return self._result(plain)

        rejecting = self._attempt(found)
        if found.provisional and (found := self._search_pilots(rejecting)):
            rejecting = self._attempt(found)
        if self._advance(rejecting, options.iterations, after_each):
            return self._result(rejecting)
        # What looked like interference may have been fading that the pilots could not follow.
        failing, plain = failing_streams(self._decoder).sum(), self._attempt()
        self._advance(plain, options.iterations, after_each)
        return self._result(plain if failing_streams(self._decoder).sum() < failing else rejecting)

    def _search_pilots(self, attempt: Attempt) -> Interference | None:
        residual, trusted = attempt.estimator.pilot_residual(), attempt.interferers is not None
        return search_pilots(attempt.frame, self._grid, residual, trusted)

    def _attempt(self, interference: Interference | None = None) -> Attempt:
        options, streams = self._options, self._streams
        interferers, heard = interference[:2] if interference else (None, None)
        known = None if options.noise_variance is None else options.noise_variance * self._scale**2
        frame = observe_grid(self._grid, streams, options, known, self._beams, self._hint, heard)
        if interferers is not None:
            interferers = frame.from_antennas(interferers)
        return Attempt(frame, self._decoder, options, interferers, self._truth)

    def _advance(
        self, attempt: Attempt, count: int, after_each: Callable[[GridResult], None] | None
    ) -> bool:
        """Run up to `count` of the iterations that are left. Says whether that ends the frame."""
        rule, before = attempt.rule, self._iterations - attempt.rule.iterations

        def counted(_: object) -> None:
            self._iterations = before + rule.iterations
            if after_each is not None:
                after_each(self._result(attempt))

        left = self._options.iterations - self._iterations
        rule.run(islice(attempt.iterates, min(count, left)), self._options.early_stop, counted)
        has_crc = all(words.has_crc for words in self._streams.code_words)
        ended = rule.converged or (rule.stalled and not has_crc)
        return ended or self._iterations >= self._options.iterations

    def _result(self, attempt: Attempt) -> GridResult:
        codes, iterations = self._decoder.codes, max(self._iterations, 1)
        return GridResult(codes, iterations, self._bad, attempt, attempt.rule.choice, self._scale)
