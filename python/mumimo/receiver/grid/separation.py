"""Steps 1, 2 and 4 of docs/ep-joint.md on some symbols of the grid: the calls to the kernels."""

import numpy as np

from ... import kernels
from ...kernels.memory import empty
from ...kernels.messages import Gaussian, Natural
from ...kernels.tiles import empty_tiles, grid_of, put_tiles
from .channel import MovingChannel


def _padded(values: np.ndarray, count: int, fill: float = 0) -> np.ndarray:
    """With `count` more streams."""
    if not count:
        return values
    return np.concatenate([values, np.full((count, *values.shape[1:]), fill, values.dtype)])


def _with_unknown(symbols: Gaussian, count: int) -> Gaussian:
    return Gaussian(_padded(symbols.mean, count), _padded(symbols.variance, count, 1))


class Separation:
    """Separates the streams in `received` [antenna, symbol, subcarrier].

    An interferer is one more stream, of Gaussian symbols. Its channel is in `interferers`
    [interferer, antenna, subcarrier], which may be renewed between iterations.
    """

    def __init__(
        self, received: np.ndarray, noise: np.ndarray, interferers: np.ndarray | None
    ) -> None:
        self._noise, self.interferers = noise, interferers
        antennas, symbols, self._subcarriers = received.shape
        tiles = empty_tiles(symbols, antennas, self._subcarriers, np.complex64)
        self._received = put_tiles(tiles, received)
        self._extra = 0 if interferers is None else len(interferers)
        #: (y - W mu) / tau, in tiles, since the latest `messages`.
        self.residual: np.ndarray | None = None
        #: [2, antenna]: the energy of the data's residual, and what the model expects of it.
        self.misfit = np.ones((2, len(noise)), np.float32)
        self._mean: np.ndarray | None = None

    def match(self, channel: MovingChannel, belief: Gaussian) -> None:
        """`belief` is that on the symbols which the estimate of `channel` came from."""
        self.channel, segments, extra = channel, channel.segments, self._extra
        self._modes = _padded(channel.modes, extra)
        self._basis = _padded(segments.means @ channel.basis, extra)
        if self.interferers is not None:
            self._modes[-extra:, 0], self._basis[-extra:, :, 0] = self.interferers, 1
        # Pilots are orthogonal, so the estimate's error is no noise to them.
        variance = segments.means @ channel.variance * segments.has_data[:, None]
        #: [segment, antenna]: about 1 / tau.
        self.typical_weight = 1 / (self._noise + variance.sum(axis=0))
        belief = _with_unknown(belief, extra)
        streams, antennas, subcarriers = len(self._modes), len(self._noise), self._subcarriers
        self._weight = empty_tiles(len(segments.ends), antennas, subcarriers, np.float32)
        self._gram = empty((len(segments.ends), streams, streams, subcarriers), np.complex64)
        self._matched = empty(belief.mean.shape, np.complex64)
        kernels.match_streams(
            segments.ends,
            self._modes,
            self._basis,
            _padded(variance, extra),
            self._noise,
            self._received,
            belief,
            belief.mean if self._mean is None else self._mean,
            self.residual,
            self._weight,
            self._gram,
            self._matched,
        )

    def separate(self, prior: Gaussian, for_feedback: bool = False) -> Natural:
        """The extrinsic evidence [stream, symbol, subcarrier]."""
        extrinsic, streams = Natural.empty(self._matched.shape), len(prior.mean)
        self._mean = empty(self._matched.shape, np.complex64)
        self._covariance = empty(self._gram.shape, np.complex64) if for_feedback else None
        kernels.separate_users(
            self.channel.segments.ends,
            self._gram,
            self._matched,
            _with_unknown(prior, self._extra),
            extrinsic,
            self._mean,
            self._covariance,
        )
        return Natural(extrinsic.precision[:streams], extrinsic.weighted[:streams])

    def heed_only(self, heeded: np.ndarray) -> None:
        """Leave out of the next `messages` all but these elements [segment, subcarrier]."""
        mask = empty_tiles(len(heeded), 1, self._subcarriers, np.float32)
        self._weight *= put_tiles(mask, heeded[None])

    def symbol_precision(self) -> np.ndarray:
        """[stream, symbol]: roughly what each symbol tells of the channel."""
        assert self._mean is not None
        axes = self._mean[: len(self.channel.modes)].view(np.float32)
        weight = self.typical_weight.mean(axis=1) @ (self.channel.segments.means > 0)
        return np.einsum("ntk,ntk->nt", axes, axes) * weight

    def messages(self, basis: np.ndarray, precision: np.ndarray) -> tuple[Natural, np.ndarray]:
        """Evidence on the modes of a new `basis` [stream, symbol, mode], and the antennas' weights.

        The basis is orthogonal under `precision` [stream, symbol].
        """
        segments, streams, extra = self.channel.segments, len(basis), self._extra
        new = (segments.means @ basis).astype(np.float32)
        weighted = (new * (precision @ (segments.means > 0).T)[..., None]).swapaxes(1, 2)
        norms = np.einsum("nrg,ngr->nr", weighted, new)[..., None] + 1e-20
        change = (weighted @ self._basis[:streams] / norms).astype(np.float32)
        lengths = (segments.means > 0).sum(axis=1, dtype=np.float32)
        antenna_weight = lengths @ self.typical_weight / lengths.sum()

        total, antennas, subcarriers = streams + extra, len(self._noise), self._subcarriers
        evidence = Natural(
            empty((total, new.shape[2], subcarriers), np.float32),
            empty((total, new.shape[2], antennas, subcarriers), np.complex64),
        )
        cleaned = self._received if self.residual is None else self.residual
        if self.residual is None:
            self.residual = empty(cleaned.shape, np.complex64)
        misfit = np.empty((2, len(segments.ends), antennas), np.float32)
        kernels.mode_messages(
            segments.ends,
            self._modes,
            self._basis,
            _padded(new, extra),
            _padded(change, extra),
            antenna_weight,
            self._weight,
            cleaned,
            self._mean,
            self._covariance,
            evidence,
            self.residual,
            misfit,
        )
        self.misfit = segments.has_data.astype(np.float32) @ misfit
        return Natural(evidence.precision[:streams], evidence.weighted[:streams]), antenna_weight

    def find_residual(self) -> None:
        """As `messages`, for those who need only `residual` and `misfit`."""
        shape = self.channel.basis.shape[:2]
        self.messages(np.ones((*shape, 1)), np.ones(shape))

    def unexplained(self, sent: np.ndarray | None = None) -> np.ndarray:
        """[antenna, symbol, subcarrier]: what our own streams leave, after `messages`.

        Their symbols are `sent`, or else as they were separated.
        """
        assert self.residual is not None and self._mean is not None
        ends, modes = self.channel.segments.ends.tolist(), self._modes
        left, weight = (
            grid_of(tiles, self._subcarriers) for tiles in (self.residual, self._weight)
        )
        restored = self._mean.copy()  # what goes back into the residual
        restored[: len(self.channel.modes)] -= (
            restored[: len(self.channel.modes)] if sent is None else sent
        )
        for g, rows in enumerate(map(slice, [0, *ends], ends)):
            left[:, rows] *= 1 / (weight[:, g, None] + np.float32(1e-20))
            if sent is not None or self._extra:
                flat = self._basis[:, g, None] @ modes.view(np.float32).reshape(
                    *modes.shape[:2], -1
                )
                response = flat.view(np.complex64).reshape(len(modes), *modes.shape[2:]).T
                added = np.ascontiguousarray(response) @ restored[:, rows].transpose(2, 0, 1).copy()
                left[:, rows] += added.transpose(1, 2, 0)
        return left
