"""Two cores against one, and the share of a frame's work that cannot run in parallel.

Cores are held by affinity, with the default number of workers. `decode` and `simulate` include
the start of their workers, and the File Source is timed once it runs. The serial share is the CPU
time of the thread that feeds two workers, over its own and theirs. It takes about two minutes for
each profile.
"""

from common import command, on_cores, ratio  # isort: skip

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median

from gnuradio import mumimo
from gnuradio.mumimo.blocks.timing import time_block

LINKS = {
    "paper-64x8": ["--ebn0", 10],
    "testbed-16x4": ["--snr", 10, "--impair", "testbed"],
    "nr-16x4": ["--snr", 10],
}
#: Recordings repeat this many frames, a whole number of NR radio frames.
FRAMES = 80
Measure = Callable[[], tuple[float, float]]  # gives frames a second, and the serial share


def contenders(name: str, seconds: float, folder: Path) -> dict[str, Measure]:
    link, short, long = ["--profile", name], folder / "air.sigmf-data", folder / "long.fc32"
    trial = command("simulate", *link, *LINKS[name], "--frames", FRAMES, "--record", short)
    repeats = max(round(seconds / trial["receiver_cpu_seconds"]), 1)
    with long.open("wb") as file:
        file.writelines([short.read_bytes()] * repeats)
    start_up = command("simulate", *link, "--frames", 0)["cpu_seconds"]

    def from_command(*line: object) -> Measure:
        def measure() -> tuple[float, float]:
            total = command(*line)
            share = total["serial_cpu_seconds"] / (total["cpu_seconds"] - start_up)
            return total["frames"] / total["seconds"], share

        return measure

    def from_file_source() -> tuple[float, float]:
        options = {"synchronise": True} if mumimo.load_profile(name).frame.preamble else {}
        timing = time_block(mumimo.turbo_receiver(name, **options), short, seconds / 2)
        share = timing.serial_cpu / (timing.serial_cpu + timing.decoding_cpu)
        return timing.frames / timing.seconds, share

    frames = FRAMES * max(repeats // 2, 1)
    return {
        "decode": from_command("decode", long, *link),
        "simulate": from_command("simulate", *link, *LINKS[name], "--frames", frames),
        "File Source": from_file_source,
    }


def compare(title: str, measure: Measure, rounds: int) -> None:
    rates, shares = [], []
    for _ in range(rounds):
        with on_cores(1):
            one, _ = measure()
        with on_cores(2):
            two, share = measure()
        rates.append((two, one))
        shares.append(share)
    two, one = (median(column) for column in zip(*rates, strict=True))
    serial = median(shares)
    # Amdahl's law. It is cautious, since the serial part runs beside the workers.
    eight, many = (1 / (serial + (1 - serial) / cores) for cores in (8, 32))
    print(
        f"{title}: {one:.0f} frames/s on one core, {two:.0f} on two: {ratio(rates)}; "
        f"{serial:.1%} serial, so {eight:.1f} times on 8 cores and {many:.1f} on 32",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profiles", nargs="+", choices=LINKS, default=list(LINKS))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=5, help="of a run on one core")
    arguments = parser.parse_args()
    for profile in arguments.profiles:
        with tempfile.TemporaryDirectory() as scratch:
            for way, run in contenders(profile, arguments.seconds, Path(scratch)).items():
                compare(f"{profile}, {way}", run, arguments.rounds)
