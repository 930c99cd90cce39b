"""The turbo loop on a grid of any width, with any pilots, and a channel that may move."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError
from ..link.sections import Array
from ..link.streams import Streams
from .conditioning import Conditioned, condition
from .decoder import Decoder
from .grid.attempt import Attempt
from .grid.echoes import allowing_for_echoes
from .grid.first_pass import FirstPass
from .grid.frame import observe_grid
from .grid.interference_search import Interference, search_data, search_dominant, search_pilots
from .grid.result import GridResult
from .grid.survey import NoiseHint, PilotSurvey, survey_pilots
from .options import Options, settle
from .recipes import Recipe, find_recipe
from .stopping import failing_streams

#: Each idea of what else is on the air gets this many iterations before the next is tried.
TRIAL_ITERATIONS = 3
#: If the pilots show this many times the noise that was told, it is learned after all.
INTERFERED = 2.0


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

        Only known-channel is shown `true_response` [stream, antenna, symbol, subcarrier]. The
        stopping rule catches what is not finite, so callers may silence NumPy's warnings.
        """
        grid = grid if isinstance(grid, Conditioned) else condition(grid)
        shape = (self.array.antennas, *streams.pilots.shape[1:])
        if grid.values.shape != shape:
            raise InputError(
                f"the grid must be {shape} [antenna, symbol, subcarrier], not {grid.values.shape}"
            )
        if self.recipe.oracle and true_response is None:
            raise InputError(f"receiver {self.recipe.name} needs {self.recipe.oracle}")
        truth, options = true_response if self.recipe.oracle else None, self.options
        job = _Decoding(options.capped(iterations), self._beams, grid, streams, truth, noise_hint)
        return job.run(after_each)


class _Decoding:
    """One frame. If it shows interference, further attempts reject that."""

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
        self._hint, self._iterations, told = hint, 0, options.noise_variance
        self._noise = None if told is None else told * self._scale**2
        if self._noise is not None and options.reject_interference:
            measured = self._survey(self._grid, None)
            if np.mean(measured.noise / measured.gain**2 / self._noise) > INTERFERED:
                self._noise = None
        self._plain_survey = self._survey(self._grid, self._noise)

    @cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self._streams)

    def run(self, after_each: Callable[[GridResult], None] | None) -> GridResult:
        options, has_crc = self._options, all(words.has_crc for words in self._streams.code_words)
        if has_crc and options.early_stop and self._truth is None:
            first = FirstPass(self._streams, self._plain_survey, partial(self._attempt, None))
            if decoded := first.decode(self._grid, options.track_phase):
                result = GridResult(
                    decoded.decoder.codes, 1, self._bad, first, decoded, self._scale
                )
                if after_each is not None:
                    after_each(result)
                return result
        return self._iterate(after_each)

    def _iterate(self, after_each: Callable[[GridResult], None] | None) -> GridResult:
        if (widened := allowing_for_echoes(self._streams, self._plain_survey)) is not self._streams:
            self._streams = widened
            self._plain_survey = self._survey(self._grid, self._noise)
        options, plain = self._options, self._attempt()
        if plain.easy and self._advance(plain, 1, after_each):
            return self._result(plain)
        if not options.reject_interference:
            self._advance(plain, options.iterations, after_each)
            return self._result(plain)

        tried = []
        for attempt in self._attempts(plain):
            failing = self._failing()
            if self._advance(attempt, TRIAL_ITERATIONS - attempt.rule.iterations, after_each):
                return self._result(attempt)
            tried.append(attempt)
            if attempt is not plain and self._failing() < failing:
                break
        chosen = min(tried, key=lambda attempt: attempt.rule.doubt)
        if self._advance(chosen, options.iterations, after_each) or chosen is plain:
            return self._result(chosen)
        # What looked like interference may have been fading that the pilots could not follow.
        failing, plain = self._failing(), self._attempt()
        self._advance(plain, options.iterations, after_each)
        return self._result(plain if self._failing() < failing else chosen)

    def _attempts(self, plain: Attempt) -> Iterator[Attempt]:
        """The likeliest first. Each is made once the one before has been tried."""
        if found := self._search_pilots(plain):
            yield self._rejecting(found)
        else:
            yield plain
        # One that repeats as our pilots do passes for a channel, and shows only in the data.
        if failing_streams(self._decoder).all() and (
            dominant := search_dominant(plain.frame, self._grid)
        ):
            yield self._rejecting(dominant)
        residual = plain.detector.unexplained()
        if residual is not None and (found := search_data(plain.frame, self._grid, residual)):
            yield self._rejecting(found)

    def _rejecting(self, found: Interference) -> Attempt:
        attempt = self._attempt(found)
        better = self._search_pilots(attempt) if found.provisional else None
        return self._attempt(better) if better else attempt

    def _failing(self) -> int:
        return int(failing_streams(self._decoder).sum())

    def _search_pilots(self, attempt: Attempt) -> Interference | None:
        residual, trusted = attempt.estimator.pilot_residual(), attempt.rejects_interference
        return search_pilots(attempt.frame, self._grid, residual, trusted)

    def _survey(self, grid: np.ndarray, noise: np.ndarray | None) -> PilotSurvey:
        return survey_pilots(grid, self._streams, self._options, noise, self._hint)

    def _attempt(
        self, interference: Interference | None = None, decoder: Decoder | None = None
    ) -> Attempt:
        options, beams = self._options, self._beams
        survey = self._survey(interference.heard, None) if interference else self._plain_survey
        learning = "each" if options.per_antenna_noise and not beams else "common"
        is_told = self._noise is not None and interference is None
        frame = observe_grid(
            self._grid, self._streams, survey, None if is_told else learning, beams
        )
        return Attempt(frame, decoder or self._decoder, options, interference, self._truth)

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
        if ended and not self._options.early_stop:
            rule.run(islice(attempt.iterates, max(left - count, 0)), False, counted)
        return ended or self._iterations >= self._options.iterations

    def _result(self, attempt: Attempt) -> GridResult:
        codes, iterations = self._decoder.codes, max(self._iterations, 1)
        return GridResult(codes, iterations, self._bad, attempt, attempt.rule.choice, self._scale)
