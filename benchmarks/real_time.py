"""testbed-16x4 at 10 dB, back to back behind a Throttle at 1.92 MS/s, on two cores.

`real_time.py [SECONDS]` runs for a minute unless told otherwise.
"""

from common import command, on_cores  # isort: skip

import sys
import tempfile

import numpy as np

from gnuradio import mumimo
from gnuradio.mumimo.blocks.timing import time_block

if __name__ == "__main__":
    profile = mumimo.load_profile("testbed-16x4")
    with tempfile.TemporaryDirectory() as folder, on_cores(2):
        path = f"{folder}/air.sigmf-data"
        command("simulate", "--profile", profile.name, "--snr", 10, "--record", path)
        block = mumimo.turbo_receiver(profile, synchronise=True, real_time=True)
        timing = time_block(block, path, float([*sys.argv, 60][1]), profile.sample_rate)
    due = timing.seconds * profile.sample_rate / profile.frame_length
    middle, late, latest = 1e3 * np.percentile(timing.latencies, [50, 99, 100])
    print(
        f"{due:.0f} frames were due in {timing.seconds:.0f} s: {timing.frames / due:.1%} decoded "
        f"({timing.capped / due:.1%} under a cap), {timing.dropped / due:.1%} dropped\n"
        f"latency {middle:.1f} ms, {late:.1f} ms at the 99th percentile, {latest:.1f} ms at worst\n"
        f"{(timing.serial_cpu + timing.decoding_cpu) / timing.seconds:.2f} cores were busy"
    )
