"""A picture of what a receiver saw in a recording."""

import numpy as np
from matplotlib.figure import Figure

from ..files import PathLike
from ..link.ofdm import frequency_response
from ..link.profile import Profile
from ..receiver.beams import angular_spectrum
from ..receiver.result import Result
from .figures import save

MAX_USERS, MAX_SYMBOLS = 8, 4000


class CapturePlot:
    """Constellations from the first frames, and the channel of the frame with the most users."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._symbols = [np.zeros(0, np.complex64)] * min(profile.users, MAX_USERS)
        self._example: Result | None = None

    def add(self, result: Result) -> None:
        for user, kept in enumerate(self._symbols):
            if result.present[user] and len(kept) < MAX_SYMBOLS:
                self._symbols[user] = np.concatenate([kept, result.symbols[user]])[:MAX_SYMBOLS]
        if self._example is None or result.present.sum() > self._example.present.sum():
            self._example = result

    def save(self, path: PathLike) -> None:
        rows = -(-len(self._symbols) // 4)
        figure = Figure((12, 3 * rows + 3.4), constrained_layout=True)
        upper, lower = figure.subfigures(2, 1, height_ratios=[3 * rows, 3.4])
        for user, symbols in enumerate(self._symbols):
            panel = upper.add_subplot(rows, 4, user + 1)
            panel.plot(symbols.real, symbols.imag, ".", markersize=1.5, color=f"C{user}")
            panel.set(title=f"User {user}", xlim=(-1.7, 1.7), ylim=(-1.7, 1.7), aspect="equal")
        if self._example is None:
            figure.suptitle("No frame was found")
        else:
            self._draw_channel(self._example, list(lower.subplots(1, 3)))
        save(figure, path)

    def _draw_channel(self, result: Result, panels: list) -> None:
        profile, layout = self._profile, self._profile.layout
        response = np.full((layout.size, profile.users), np.nan)
        at_first_antenna = frequency_response(layout, result.taps[:1].T)[:, :, 0]
        response[layout.bins] = np.abs(at_first_antenna).astype(float) ** 2
        beams = angular_spectrum(result.taps, profile.array).reshape(profile.users, -1)
        trusted = "" if profile.array.calibrated else " (uncalibrated)"
        drawn = [
            (
                "Response at antenna 0",
                "Subcarrier",
                -(layout.size // 2),
                np.fft.fftshift(response, 0).T,
            ),
            ("Power-delay profile", "Delay (samples)", -profile.channel.early, result.pdp),
            (f"Angular spectrum{trusted}", "Beam (column x rows + row)", 0, beams),
        ]
        for panel, (title, label, first, powers) in zip(panels, drawn, strict=True):
            for user in np.flatnonzero(result.present[:MAX_USERS]):
                level = 10 * np.log10(powers[user] + 1e-300)
                panel.plot(first + np.arange(len(level)), level, color=f"C{user}", linewidth=1.2)
            panel.set(title=title, xlabel=label, ylabel="dB")
            panel.grid(alpha=0.3)
