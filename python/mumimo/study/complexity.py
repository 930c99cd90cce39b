"""Floating-point operations in one turbo iteration: Tables III and IV of the paper."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ..link.profile import Profile
from .scenario import Scenario

SUBCARRIERS = (64, 128, 256, 512, 1024)
GROUP = 4


class Flops(NamedTuple):
    detection: float  # Table III, with decoding
    estimation: float  # Table IV

    @property
    def total(self) -> float:
        return self.detection + self.estimation


def flops(profile: Profile) -> dict[str, Flops]:
    """As printed, but for -92 G^2 where Table IV repeats G^3. The letters are the paper's."""
    M, N, T, L = profile.antennas, profile.users, profile.ofdm.symbols, profile.channel.window
    K, Q, G = len(profile.layout.bins), profile.constellation.bits, GROUP
    A, Kp = 2**Q, int(profile.layout.own_pilots[0].any(axis=0).sum())

    shared = (11 * N + 4) * M * (K - Kp) + (23 * A + 3 * Q * A + Q) * T * N * K
    gmp = 20 * K * math.log2(K) + 30 * T * K + 11 * K - 26 * T * Kp + 13 * Kp - 2
    edges = T * M * N * K
    return {
        "ep-qa-l": Flops(47 * edges + shared, M * N * (gmp + 18 * L)),
        "ep-qa": Flops(47 * edges + shared, M * N * (gmp + 14 * L)),
        "bp-ga": Flops(
            (28 * A + 33) * edges + (2 * A + 3 * Q * A + Q) * T * N * K, M * N * (gmp + 14 * L)
        ),
        "bp-mf": Flops(
            19 * edges + shared,
            M * N * (16 * K**3 + 12 * K**2 + 17 * T * K - K) + 2 * N * (T * K - K - M),
        ),
        "bp-mf-m": Flops(
            33 * edges + shared,
            M * N * (118 * G**2 + 68 * G - 4) * K - 112 * G**3 - 92 * G**2 + 5 * G,
        ),
    }


def resized(profile: Profile, subcarriers: int) -> Profile:
    """The paper's scaling: all K subcarriers in use, with K / 8 taps and as many pilots a user."""
    taps = subcarriers // 8
    pilot_symbols = math.ceil(taps / (subcarriers // profile.users))
    return Profile().changed(
        {
            "users": profile.users,
            "modulation": profile.modulation,
            "array": profile.to_table()["array"],
            "ofdm": {"subcarriers": subcarriers, "prefix": taps},
            "ofdm.symbols": max(profile.ofdm.symbols, pilot_symbols + 1),
            "channel.taps": taps,
            "pilots.symbols": pilot_symbols,
            "pilots.per_user": taps if profile.users <= 8 else 0,
        }
    )


def seconds_per_iteration(profile: Profile, receiver: str) -> float:
    """Measured on this thread, as the least over a few frames of what further iterations add."""
    scenario = Scenario(profile, 12.0, aligned=True)
    (frame,) = scenario.frames(1)

    def timed(iterations: int) -> tuple[float, int]:
        decoder = scenario.receiver(receiver, iterations=iterations, early_stop=False)
        results = [decoder.decode(frame.samples, frame.truth)]
        deadline = time.monotonic() + 0.3
        while time.monotonic() < deadline or len(results) < 2:
            results.append(decoder.decode(frame.samples, frame.truth))
        return min(result.cpu_seconds for result in results), results[0].iterations

    (short, few), (long, many) = timed(1), timed(4)
    return (long - short) / (many - few) if many > few and long > short else long / many


def complexity(
    profile: Profile, measure: bool = True, progress: Callable[[float, float], None] | None = None
) -> dict[str, Any]:
    """The tables for `profile`, and the curve over K, each beside measured times."""
    links = [profile, *(resized(profile, size) for size in SUBCARRIERS)]
    columns = []
    for link in links:
        counts = flops(link)
        rows: dict[str, dict[str, float | None]] = {
            name: {**count._asdict(), "relative": count.total / counts["ep-qa-l"].total}
            for name, count in counts.items()
        }
        rows["ep-joint"] = dict.fromkeys(rows["ep-qa-l"])  # the paper has no formula for ours
        for name, row in rows.items():
            row["seconds"] = seconds_per_iteration(link, name) if measure else None
        columns.append(rows)
        if progress is not None:
            progress(len(columns), len(links))
    curve = dict(zip(map(str, SUBCARRIERS), columns[1:], strict=True))
    return {"receivers": columns[0], "subcarriers": curve}
