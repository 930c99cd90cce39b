"""A frame of our own waveform, described as streams."""

from functools import lru_cache

import numpy as np

from .layout import FrameLayout
from .profile import Profile
from .streams import CodeWords, Streams


def signed_bins(layout: FrameLayout) -> np.ndarray:
    """[subcarrier]: each used bin's distance from DC."""
    return (layout.bins + layout.size // 2) % layout.size - layout.size // 2


@lru_cache(maxsize=8)
def whole_frame(profile: Profile) -> Streams:
    """Every symbol, with the lowest subcarrier first."""
    layout = profile.layout
    return _describe(profile, np.arange(len(layout.starts)), np.argsort(signed_bins(layout)))


@lru_cache(maxsize=8)
def detected_symbols(profile: Profile) -> Streams:
    """Only the symbols in which users overlap, with subcarriers in FFT order."""
    return _describe(profile, profile.layout.detected, np.arange(len(profile.layout.bins)))


def _describe(profile: Profile, symbols: np.ndarray, subcarriers: np.ndarray) -> Streams:
    layout, chosen = profile.layout, np.ix_(symbols, subcarriers)
    pilots = np.ascontiguousarray(layout.pilots[:, symbols][:, :, subcarriers])
    places = np.zeros(layout.is_data.shape, np.int32)
    places[chosen] = np.arange(pilots[0].size).reshape(pilots[0].shape)
    code_words = tuple(
        CodeWords(
            codec.constellation,
            np.array(codec.users, np.int32)[:, None] * np.int32(pilots[0].size)
            + places[layout.is_data],
            codec.decoder,
            codec.efficiency,
            codec.has_crc,
        )
        for codec in profile.codecs
    )
    return Streams(
        frequencies=signed_bins(layout)[subcarriers],
        times=layout.starts[symbols] / layout.size + 0.5,
        delays=(0.0, (profile.channel.window - 1) / layout.size),
        pilots=pilots,
        is_data=np.broadcast_to(layout.is_data[chosen], pilots.shape),
        transmitters=np.arange(profile.users),
        code_words=code_words,
    )
