"""The emulator's time for a frame on one thread, and as a multiple of drawing its noise alone."""

import statistics
import time

import numpy as np
from threadpoolctl import threadpool_limits

from gnuradio import mumimo
from gnuradio.mumimo.channel.randomness import complex_normal

WIDE = {"carrier.resource_blocks": 273}
ROUGH = {"clock_ppm": 20, "tone_db": 10, "interferer_db": 10}
CASES = [
    ("paper-64x8", {}, {}),
    ("paper-64x8", {}, {"max_doppler_hz": 400}),
    ("testbed-16x4", {}, {"model": "tdl-c300", "max_doppler_hz": 400}),
    ("testbed-16x4", {}, {"impairments": ROUGH}),
    ("nr-64x8", {}, {"model": "cdl-c", "speed_kmh": 30, "drop_frames": 1}),
    ("nr-4x2", WIDE | {"array.columns": 4}, {"model": "tdl-b100", "max_doppler_hz": 400}),
    ("nr-64x8", WIDE, {"model": "cdl-c", "speed_kmh": 30}),
]


def milliseconds(function, *arguments):
    times = []
    for _ in range(7):
        start = time.process_time()
        function(*arguments)
        times.append(time.process_time() - start)
    return 1e3 * statistics.median(times)


if __name__ == "__main__":
    threadpool_limits(1)
    random = np.random.Generator(np.random.SFC64(1))
    for name, changes, options in CASES:
        profile = mumimo.load_profile(name, changes)
        sent = complex_normal(random, (profile.frame_length, profile.users))
        whole = milliseconds(mumimo.Channel(profile, **options).propagate, sent)
        noise = milliseconds(complex_normal, random, (profile.frame_length, profile.antennas))
        size = f"{profile.antennas} x {profile.users}, {profile.frame_length} samples"
        print(f"{name:13}{size:24}{whole:7.1f} ms {whole / noise:5.1f} x  {options}")
