"""How the time and memory of a frame grow with antennas and with subcarriers."""

from common import cpu_seconds  # isort: skip

import tracemalloc
from statistics import median

from gnuradio import mumimo

SIZES = {
    "64 antennas, K = 128": {},
    "640 antennas": {"array.rows": 32, "array.columns": 20},
    "K = 1024, 16 taps": {"ofdm.subcarriers": 1024},
    "K = 1024, 128 taps": {"ofdm.subcarriers": 1024, "ofdm.prefix": 128, "channel.taps": 128},
}


def main() -> None:
    for name in ("ep-joint", "ep-qa-l"):
        jobs, peaks = [], []
        for settings in SIZES.values():
            scenario = mumimo.Scenario(mumimo.load_profile("paper-64x8", settings), 12, 1)
            receiver = scenario.receiver(name, iterations=5, early_stop=False)
            (frame,) = scenario.frames(1)
            jobs.append(lambda decode=receiver.decode, samples=frame.samples: decode(samples))
            assert jobs[-1]().iterations == 5
            tracemalloc.start()
            jobs[-1]()
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        repeats = [20, 2, 2, 2]
        rounds = [list(map(cpu_seconds, jobs, repeats)) for _ in range(9)]
        print(f"{name}, 5 iterations")
        for index, size in enumerate(SIZES):
            seconds = median(times[index] for times in rounds)
            growth = median(times[index] / times[0] for times in rounds)
            print(
                f"  {size}: {1e3 * seconds:.1f} ms (x {growth:.1f}), "
                f"{peaks[index]:.1f} MB of arrays (x {peaks[index] / peaks[0]:.1f})"
            )


if __name__ == "__main__":
    main()
