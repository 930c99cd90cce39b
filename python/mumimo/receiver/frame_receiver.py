"""Frames of our own waveform through the grid receiver."""

from functools import lru_cache

import numpy as np

from ..kernels.messages import power
from ..link import ofdm
from ..link.frame_streams import signed_bins, whole_frame
from ..link.layout import FrameLayout
from ..link.profile import Profile
from ..link.truth import Truth
from .conditioning import Conditioned
from .grid.result import GridResult
from .grid_receiver import GridReceiver
from .observation import repetition_noise
from .options import Options
from .result import Result


@lru_cache(maxsize=4)
def _tap_fit(layout: FrameLayout, taps: int) -> np.ndarray:
    """[subcarrier, tap]: least squares from a response with the lowest subcarrier first.

    Guard bands hide some combinations of taps, which the loading keeps small.
    """
    steering = np.exp(
        2j * np.pi / layout.size * np.outer(np.arange(taps), np.sort(signed_bins(layout)))
    )
    gram = steering @ steering.conj().T + 1e-4 * len(layout.bins) * np.eye(taps)
    return np.linalg.solve(gram, steering).T.astype(np.complex64)


class FrameReceiver:
    def __init__(self, profile: Profile, options: Options) -> None:
        self._profile, self._receiver = profile, GridReceiver(profile.array, options)
        self._rising = np.argsort(signed_bins(profile.layout))
        self._fft_order = np.argsort(self._rising)

    def decode(
        self, samples: Conditioned, truth: Truth | None, iterations: int, history: bool
    ) -> Result:
        profile, layout, early = self._profile, self._profile.layout, self._profile.channel.early
        response, steps = None, []
        if truth is not None:
            response = truth.response(layout, early)
            response = response[:, :, : None if response.strides[2] else 1][..., self._rising]
            response = response * np.float32(profile.ofdm.amplitude)

        def record(result: GridResult) -> None:
            steps.append((profile.payloads(result.bits)[0], self._taps(result)))

        outcome = self._receiver.decode(
            samples._replace(values=ofdm.demodulate_rows(layout, samples.values, early)),
            whole_frame(profile),
            response,
            iterations,
            lambda: repetition_noise(profile, samples.values),
            record if history else None,
        )
        result = self._summarise(outcome)
        result.history = steps
        return result

    def _taps(self, outcome: GridResult) -> np.ndarray:
        profile, middle = self._profile, self._profile.ofdm.symbols // 2
        response = outcome.response_in(slice(profile.ofdm.symbols - 1 - middle, middle + 1)).mean(
            axis=2
        )
        taps = response @ _tap_fit(profile.layout, profile.channel.window)
        return taps.swapaxes(0, 1) * np.float32(1 / profile.ofdm.amplitude)

    def _summarise(self, outcome: GridResult) -> Result:
        profile, fft_order = self._profile, self._fft_order
        bits, packets = profile.payloads(outcome.bits)
        present = np.ones(profile.users, bool)
        if packets is not None and None in packets:
            present = outcome.present | [packet is not None for packet in packets]
        gain = 1 / profile.ofdm.amplitude
        kept: list[np.ndarray] = []

        def taps() -> np.ndarray:
            if not kept:
                kept.append(self._taps(outcome))
            return kept[0]

        return Result(
            bits=bits,
            noise_variance=outcome.noise_variance,
            sinr_db=outcome.sinr_db,
            evm_db=outcome.evm_db,
            present=present,
            packets=packets,
            frequency_offset=outcome.frequency_offset,
            _arrays={
                "symbols": lambda: outcome.symbols[..., fft_order][:, profile.layout.is_data],
                "taps": taps,
                "pdp": lambda: power(taps().astype(complex)).mean(axis=0),
                "response": lambda: outcome.response[..., fft_order] * np.float32(gain),
            },
            iterations=outcome.iterations,
            diverged=outcome.diverged,
            interference=outcome.interference,
        )
