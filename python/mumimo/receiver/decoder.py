"""The mapper and code nodes of every stream: symbol evidence in, bits and symbol beliefs out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import kernels
from ..kernels.memory import empty, zeros
from ..kernels.messages import Gaussian, Natural
from ..link.streams import CodeWords, Streams
from .caching import cached_while_alive
from .point_tables import demap_table, table_symbols

#: The variance of a pilot, and of an element on which a stream sends nothing.
KNOWN = 1e-12


@dataclass
class Symbols:
    """What the decoders make of the symbols, each [stream, symbol, subcarrier]."""

    evidence: Natural  # the detector's own, extrinsic
    from_code: Gaussian  # the code's opinion alone (M -> x)
    belief: Gaussian  # the two together
    prior_llr: Callable[[], np.ndarray]  # lambda_a [bit, ...], until the next decoding
    log_belief: np.ndarray | None = None  # [..., point], for a detector that gave a table


@cached_while_alive
def before_decoding(streams: Streams) -> Gaussian:
    """Pilots are known, and data have mean 0 and variance 1. Callers must not change it."""
    variance = np.where(streams.is_data, np.float32(1), np.float32(KNOWN))
    return Gaussian(streams.pilots, np.ascontiguousarray(variance))


@cached_while_alive
def _places(words: CodeWords) -> np.ndarray | None:
    """Its elements in the type that `take` would convert them to; None if they count up."""
    places = words.elements.astype(np.intp)
    return None if (places.ravel() == np.arange(places.size)).all() else places


@cached_while_alive
def _grid_order(streams: Streams) -> np.ndarray:
    """For each element, its place among all words' symbols, which the known ones follow."""
    taken = [words.elements.ravel() for words in streams.code_words]
    order = np.empty(streams.pilots.size, np.intp)
    order[np.concatenate([*taken, np.flatnonzero(~streams.is_data)])] = np.arange(order.size)
    return order.reshape(streams.pilots.shape)


@cached_while_alive
def _known(streams: Streams) -> Gaussian:
    return Gaussian(*(part[~streams.is_data] for part in before_decoding(streams)))


def gather(values: np.ndarray, words: CodeWords) -> np.ndarray:
    """[stream, symbol, subcarrier] to [word, symbol]."""
    if (places := _places(words)) is None:
        return values.ravel()[: words.elements.size].reshape(words.elements.shape)
    return values.take(places, out=empty(places.shape, values.dtype), mode="clip")


def moments(evidence: Natural, prior_llr: np.ndarray) -> tuple[Gaussian, Gaussian]:
    """The code's opinion of each symbol, and the belief that it gives with the evidence."""
    shape = evidence.precision.shape
    from_code, belief = Gaussian.empty(shape), Gaussian.empty(shape)
    kernels.symbol_moments(evidence, prior_llr, from_code, belief)
    return from_code, belief


class Decoder:
    """Holds each code's decoder from one turbo iteration to the next.

    With `skip_first_decoding`, the first iteration runs no decoder if every word's SINR is under
    Shannon's limit: what they would add is not worth their time.
    """

    def __init__(self, streams: Streams, skip_first_decoding: bool = False) -> None:
        self.streams, self._may_skip = streams, skip_first_decoding
        self.codes = [words.decoder() for words in streams.code_words]
        #: Whether the codes have an opinion yet.
        self.has_decoded = False
        self._llr: dict[int, np.ndarray] = {}
        self._gathered: dict[int, Natural] = {}
        self._final: dict[int, tuple[Gaussian, Gaussian]] = {}  # of codes that are done
        self._latest: Natural | None = None

    @property
    def done(self) -> bool:
        """Whether every word's CRC holds."""
        return all(all(code.done) for code in self.codes)

    def decode(self, evidence: Natural | np.ndarray, final: bool = False) -> None:
        """`evidence` is Gaussian, or else ln p(y | x) for each point of the constellation."""
        may_skip, self._may_skip = self._may_skip and not final, False
        unfinished = [index for index, code in enumerate(self.codes) if not all(code.done)]
        if isinstance(evidence, np.ndarray):
            self._demap_table(evidence)
        else:
            for index in unfinished:
                self._demap(index, evidence)
            if may_skip and all(self._hopeless(index, evidence) for index in unfinished):
                return
        for index in unfinished:
            self.codes[index].decode(self._llr[index], final)
        self.has_decoded = True

    def decisions(self) -> Callable[[], list[np.ndarray]]:
        """Gives each code's present bits [word, bit], whenever it is called."""
        if self.has_decoded:
            bits = [code.bits for code in self.codes]
            return lambda: bits
        llr = dict(self._llr)

        def decode_after_all() -> list[np.ndarray]:
            codes = [words.decoder() for words in self.streams.code_words]
            for index, values in llr.items():
                codes[index].decode(values)
            return [code.bits for code in codes]

        return decode_after_all

    def prior_llr(self, index: int) -> np.ndarray:
        """[bit, word, symbol] of one code."""
        if self.has_decoded:
            return self.codes[index].extrinsic()
        words = self.streams.code_words[index]
        return zeros((words.constellation.bits, *words.elements.shape), np.float32)

    def symbols(self, evidence: Natural | np.ndarray, uncoded: bool = False) -> Symbols:
        """Beliefs under the codes' latest opinion, or if `uncoded` under none."""
        if isinstance(evidence, np.ndarray):
            return self._symbols_from_table(evidence)
        all_words, shape = self.streams.code_words, self.streams.pilots.shape
        coded = self.has_decoded and not uncoded
        each = [self._moments(index, evidence, coded) for index in range(len(all_words))]
        if all_words[0].elements.size == self.streams.pilots.size and _places(all_words[0]) is None:
            from_code, belief = (Gaussian(*(a.reshape(shape) for a in part)) for part in each[0])
        else:
            from_code, belief = (self._scatter(parts) for parts in zip(*each, strict=True))
        return Symbols(evidence, from_code, belief, self._prior_planes)

    def _moments(self, index: int, evidence: Natural, coded: bool) -> tuple[Gaussian, Gaussian]:
        if coded and index in self._final:
            return self._final[index]
        own, words = self._gather(index, evidence), self.streams.code_words[index]
        if coded:
            both = moments(own, self.codes[index].extrinsic())
            if all(self.codes[index].done):
                self._final[index] = both = both[0], both[0]
            return both
        belief = Gaussian.empty(words.elements.shape)
        kernels.symbol_beliefs(words.constellation.bits, own, belief)
        return Gaussian.centred(words.elements.shape), belief

    def _gather(self, index: int, evidence: Natural) -> Natural:
        if evidence is not self._latest:
            self._latest, self._gathered = evidence, {}
        if index not in self._gathered:
            words = self.streams.code_words[index]
            self._gathered[index] = Natural(*(gather(part, words) for part in evidence))
        return self._gathered[index]

    def _scatter(self, parts: tuple[Gaussian, ...]) -> Gaussian:
        order = _grid_order(self.streams)
        whole = Gaussian.empty(order.shape)
        for target, *pieces in zip(whole, *parts, _known(self.streams), strict=True):
            joined = np.concatenate(pieces, axis=None, out=empty((order.size,), target.dtype))
            joined.take(order, out=target, mode="clip")
        return whole

    def _demap(self, index: int, evidence: Natural) -> None:
        words = self.streams.code_words[index]
        self._llr[index] = empty((words.constellation.bits, *words.elements.shape), np.float32)
        prior = self.codes[index].extrinsic() if self.has_decoded else None
        kernels.demap(self._gather(index, evidence), prior, self._llr[index])

    def _hopeless(self, index: int, evidence: Natural) -> bool:
        words, precision = self.streams.code_words[index], self._gather(index, evidence).precision
        if words.efficiency >= words.constellation.bits:  # uncoded, so decoding costs nothing
            return False
        sinr = max(np.einsum("ws->w", precision).tolist()) / precision.shape[1]
        return bool(sinr < 2**words.efficiency - 1)

    def _prior_planes(self) -> np.ndarray:
        """[bit, stream, symbol, subcarrier], where all streams have one constellation."""
        all_words, shape = self.streams.code_words, self.streams.pilots.shape
        planes = zeros((all_words[0].constellation.bits, *shape), np.float32)
        for index, words in enumerate(all_words):
            planes.reshape(len(planes), -1)[:, words.elements] = self.prior_llr(index)
        return planes

    def _demap_table(self, likelihood: np.ndarray) -> None:
        all_words = self.streams.code_words
        planes = demap_table(all_words[0].constellation, likelihood, self._prior_planes())
        planes = planes.reshape(len(planes), -1).astype(np.float32)
        self._llr = {i: planes.take(words.elements, axis=1) for i, words in enumerate(all_words)}

    def _symbols_from_table(self, likelihood: np.ndarray) -> Symbols:
        constellation, known = self.streams.code_words[0].constellation, ~self.streams.is_data
        evidence, from_code, belief, table = table_symbols(
            constellation, likelihood, self._prior_planes()
        )
        belief.mean[known], belief.variance[known] = self.streams.pilots[known], KNOWN
        return Symbols(evidence, from_code, belief, self._prior_planes, table)
