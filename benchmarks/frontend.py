"""The synchroniser's time for a frame; with --idle, a minute of noise, DC and tones."""

import common  # noqa: F401  # isort: skip

import sys
import time
from statistics import median

import numpy as np

from gnuradio import mumimo
from gnuradio.mumimo.channel.impairments import TESTBED
from gnuradio.mumimo.frontend.extraction import extract

PROFILE, FRAMES = mumimo.load_profile("testbed-16x4"), 96
CASES = {
    "back to back": TESTBED | {"gap": 0},
    "--impair testbed": TESTBED,
    "and a 20 ppm clock": TESTBED | {"clock_ppm": 20},
    "and a tone of 20 dB": TESTBED | {"tone_db": 20},
    "and an interferer of 20 dB": TESTBED | {"interferer_db": 20},
}


def stage_seconds(samples: np.ndarray) -> tuple[float, float, int]:
    """Of the scan and the extraction, in pieces of 8 frames that have just been read."""
    synchroniser, scanning, extracting, found = mumimo.Synchroniser(PROFILE), 0.0, 0.0, 0
    piece = np.empty_like(samples[: 8 * PROFILE.frame_length])
    for first in range(0, len(samples) - len(piece) + 1, len(piece)):
        piece[:] = samples[first : first + len(piece)]
        began = time.thread_time()
        candidates = synchroniser.scan(piece)
        scanned = time.thread_time()
        for candidate in candidates:
            extract(PROFILE, candidate)
        scanning += scanned - began
        extracting += time.thread_time() - scanned
        found += len(candidates)
    return scanning, extracting, found


def speed() -> None:
    for name, impairments in CASES.items():
        scenario = mumimo.Scenario(PROFILE, 10 - PROFILE.snr_db(0), 1, impairments=impairments)
        samples = np.concatenate([frame.samples for frame in scenario.frames(FRAMES)])
        scan, extraction, found = map(
            median, zip(*(stage_seconds(samples) for _ in "abc"), strict=True)
        )
        print(
            f"{name}: scan {1e6 * scan / found:.0f} us,",
            f"extraction {1e6 * extraction / found:.0f} us",
        )
    noise = np.random.default_rng(1).standard_normal((1 << 18, 32), np.float32).view(np.complex64)
    print(f"noise alone: {len(noise) / stage_seconds(noise)[0] / 1e6:.1f} MS/s")


def idle(seconds: float = 60) -> None:
    """Up to four tones, from 20 dB under the noise to 40 dB over it, change every 35 ms or so."""
    random, synchroniser = np.random.default_rng(1), mumimo.Synchroniser(PROFILE)
    dc, position, found = 3 * np.exp(2j * np.pi * random.random(16)).astype(np.complex64), 0, 0
    while position < seconds * PROFILE.sample_rate:
        count, tones = int(random.integers(1 << 10, 1 << 17)), int(random.integers(5))
        samples = random.standard_normal((count, 32), np.float32).view(np.complex64) + dc
        waves = np.exp(2j * np.pi * np.outer(np.arange(count), random.random(tones)))
        gains = random.standard_normal((tones, 32)).view(complex)
        gains *= 10 ** random.uniform(-1, 2, (tones, 1))
        samples += waves.astype(np.complex64) @ gains.astype(np.complex64)
        found += len(synchroniser.scan(samples))
        position += count
    print(f"{found} frames in {position / PROFILE.sample_rate:.1f} s of noise, DC and tones")


if __name__ == "__main__":
    idle() if "--idle" in sys.argv else speed()
