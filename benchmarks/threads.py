"""Why the workers are processes: two of them, and two threads, against one, on the same frames."""

from common import on_cores, ratio  # isort: skip

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gnuradio import mumimo
from gnuradio.mumimo.workers import Pool

ROUNDS, REPEATS = 7, 10


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def compare(profile: str, ebn0_db: float) -> None:
    scenario = mumimo.Scenario(profile, ebn0_db, 1, aligned=True)
    frames, receiver = [frame.samples for frame in scenario.frames(20)], scenario.receiver()

    def decode(samples: np.ndarray) -> np.ndarray:
        return receiver.decode(samples).bits

    with Pool(decode, 2) as processes, ThreadPoolExecutor(2) as threads:
        processes.start()
        ways = [
            lambda: list(map(decode, frames * REPEATS)),
            lambda: list(threads.map(decode, frames * REPEATS)),
            lambda: [job.result() for job in processes.map(zip(frames * REPEATS))],
        ]
        rounds = [[seconds(way) for way in ways] for _ in range(ROUNDS)]
    for column, name in enumerate(("threads", "processes"), 1):
        print(f"{profile}, two {name}: {ratio((times[0], times[column]) for times in rounds)}")


if __name__ == "__main__":
    with on_cores(2):
        compare("paper-64x8", 10)
        compare("testbed-16x4", 21.4)  # an SNR of 10 dB
