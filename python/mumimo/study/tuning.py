"""Recordings whose sample rate or centre frequency is not the profile's."""

from dataclasses import replace

import numpy as np

from ..capture import Recording
from ..frontend.acquisition import MAX_SHIFT
from ..frontend.buffer import finite
from ..frontend.resampling import Conversion
from ..frontend.survey import Survey, loudest_stretch, survey
from ..link.profile import Profile

#: A survey tells symbol lengths apart if they differ by this share.
DISTINCT = 0.01


def surveyed(recording: Recording) -> Survey:
    return survey(loudest_stretch(recording.read, recording.length))


def converted(recording: Recording, conversion: Conversion) -> Recording:
    """`recording`, resampled and retuned as it is read."""
    ratio = conversion.ratio
    if ratio == 1 and not conversion.centre:
        return recording

    def read_finite(first: int, count: int) -> np.ndarray:
        return finite(recording.read(first, count))[0]

    return replace(
        recording,
        length=conversion.length(recording.length),
        reader=lambda first, count: conversion.read(read_finite, recording.length, first, count),
        filler=None,
        sample_rate=conversion.input_rate / ratio,
        breaks=[(round(at / ratio), round(index / ratio)) for at, index in recording.breaks],
    )


def likely_centres(recording: Recording, profile: Profile, rate: float) -> list[float]:
    """Where to seek the signal, in Hz: a wider capture may have it anywhere."""
    if rate < 1.05 * profile.sample_rate:
        return [0.0]
    band, size = surveyed(recording).band, profile.ofdm.subcarriers
    bins = np.fft.fftfreq(size, 1.0)[profile.layout.bins] * profile.sample_rate
    centre = band[0] * rate - float(bins.max() + bins.min()) / 2 if band else 0.0
    is_far = (MAX_SHIFT - 3) * profile.sample_rate / size < abs(centre) <= rate / 2
    return [0.0, centre] if is_far else [0.0]


def needs_resampling(recording: Recording, profile: Profile, rate: float, insisted: bool) -> bool:
    """For a profile with no preamble, which may have been played at `rate` as well."""
    ratio = rate / profile.sample_rate
    symbol = surveyed(recording).symbol if abs(ratio - 1) > DISTINCT else None
    if symbol is None:
        return insisted
    return abs(symbol / profile.ofdm.subcarriers / ratio - 1) < DISTINCT / 2
