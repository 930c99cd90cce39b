"""How the time and memory of a frame grow with antennas and with subcarriers."""

from common import WIDE, cpu_seconds, ratio  # isort: skip

import sys
import tracemalloc
from collections.abc import Callable
from functools import partial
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


def for_each_element() -> None:
    """An iteration's time for each (antenna, user, data element), against paper-64x8's.

    An iteration is a quarter of what a frame of six takes longer than a frame of two. The SNR is
    such that no user decodes, so that none of the work is spared.
    """
    jobs = {}
    for name, (base, settings) in ({"paper-64x8": ("paper-64x8", {})} | WIDE).items():
        profile = mumimo.load_profile(base, settings | {"modulation": "16qam"})
        scenario = mumimo.Scenario(profile, 2, 1, aligned=True)
        (frame,) = scenario.frames(1)
        decode = partial(scenario.receiver(early_stop=False).decode, frame.samples)
        assert decode(iterations=6).iterations == 6
        jobs[name] = decode, profile.antennas * profile.users * profile.data_symbols

    def nanoseconds(decode: Callable, elements: int) -> float:
        repeats = max(4_000_000 // elements, 1)
        short, long = (cpu_seconds(partial(decode, iterations=n), repeats) for n in (2, 6))
        return 1e9 * (long - short) / 4 / elements

    rounds = [{name: nanoseconds(*job) for name, job in jobs.items()} for _ in range(9)]
    for name in jobs:
        against = ratio((times[name], times["paper-64x8"]) for times in rounds)
        print(f"{name}: {median(times[name] for times in rounds):.2f} ns, {against}")


if __name__ == "__main__":
    for_each_element() if "--elements" in sys.argv else main()
