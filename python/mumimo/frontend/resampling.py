"""Retuning and resampling by any ratio, for any waveform.

The filter is a Kaiser-windowed sinc. It is flat, and rejects aliases, to about 60 dB over the
middle 7/8 of the lower rate, and it has no delay: output i is the input at time i * ratio.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .. import kernels, limits
from ..errors import InputError, check_range
from ..kernels.memory import empty
from .buffer import StreamBuffer

#: Samples of the lower rate on each side of the filter's centre.
REACH = 16
_PHASES, _KAISER_BETA = 128, 6.0


@lru_cache(maxsize=8)
def _filter_bank(stretch: float) -> np.ndarray:
    """[phase, tap], for a band 1 / `stretch` of the input's."""
    reach = math.ceil(REACH * stretch)
    times = np.arange(1 - reach, reach + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (times / reach) ** 2)) / np.i0(_KAISER_BETA)
    return (np.sinc(times / stretch) / stretch * window).astype(np.float32)


def interpolate(samples: np.ndarray, times: np.ndarray, stretch: float = 1.0) -> np.ndarray:
    """[sample, channel] at fractional `times`, which must be REACH * stretch from both ends."""
    bank, output = _filter_bank(stretch), empty((len(times), samples.shape[1]), np.complex64)
    kernels.interpolate(bank, times - (bank.shape[1] // 2 - 1), samples, output)
    return output


class Conversion:
    """From a capture at `input_rate`, with the signal at `centre`, to `output_rate`. All in Hz."""

    def __init__(self, input_rate: float, output_rate: float, centre: float = 0.0) -> None:
        check_range("the sample rate", input_rate, 1e-3, 1e12)
        self.input_rate, self.centre, self.ratio = input_rate, centre, input_rate / output_rate
        if not 1 / limits.RESAMPLING_RATIO <= self.ratio <= limits.RESAMPLING_RATIO:
            raise InputError(
                f"cannot resample from {input_rate:g} to {output_rate:g} samples a second: the "
                f"rates may be at most {limits.RESAMPLING_RATIO} times apart"
            )
        check_range("the signal's offset in Hz", centre, -input_rate / 2, input_rate / 2)
        self._stretch = max(self.ratio, 1.0)
        #: How many input samples on each side an output depends on.
        self.reach = 0 if self.ratio == 1 else math.ceil(REACH * self._stretch)

    def length(self, input_length: int) -> int:
        return max(math.ceil(input_length / self.ratio - 1e-6), 0)

    def read(
        self, read: Callable[[int, int], np.ndarray], input_length: int, first: int, count: int
    ) -> np.ndarray:
        """`count` outputs from `first`, given `read(first, count)` for the input."""
        times = np.arange(first, first + count) * self.ratio
        begin, end = int(times[0]) - self.reach, int(times[-1]) + self.reach + 1
        margins = max(-begin, 0), max(end - input_length, 0)
        samples = read(begin + margins[0], end - begin - sum(margins))
        if any(margins):
            samples = np.pad(samples, (margins, (0, 0)), "edge")
        if self.centre:
            cycles = np.arange(begin, end) * (self.centre / self.input_rate) % 1
            samples = samples * np.exp(-2j * np.pi * cycles).astype(np.complex64)[:, None]
        samples = np.ascontiguousarray(samples, np.complex64)
        return interpolate(samples, times - begin, self._stretch) if self.reach else samples


class Resampler:
    """A `Conversion` of a stream. The output does not depend on how the stream is cut up."""

    def __init__(self, conversion: Conversion, channels: int, first: int = 0) -> None:
        """`first` is the position of the first input sample."""
        self._conversion, self._buffer = conversion, StreamBuffer(channels, first)
        self._given = conversion.length(first)
        self._nothing = np.zeros((0, channels), np.complex64)

    def push(self, samples: np.ndarray) -> np.ndarray:
        """[sample, channel] in and out."""
        self._buffer.add(np.ascontiguousarray(samples, np.complex64))
        return self._give(self._buffer.end - self._conversion.reach)

    def flush(self) -> np.ndarray:
        """The rest, at the stream's end."""
        return self._give(self._buffer.end)

    def _give(self, input_end: int) -> np.ndarray:
        conversion, buffer, output = self._conversion, self._buffer, self._nothing
        if (count := conversion.length(input_end) - self._given) > 0:
            output = conversion.read(buffer.read, buffer.end, self._given, count)
            self._given += count
        buffer.keep_from(int(self._given * conversion.ratio) - conversion.reach)
        return output
