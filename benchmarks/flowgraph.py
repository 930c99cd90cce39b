"""Whole commands: Dask workers, start-up, Ctrl-C. `--long`: a soak and a 2 GB file."""

from common import command, ratio  # isort: skip

import signal
import subprocess
import sys
import tempfile
import time
from statistics import median

ROUNDS = 9
MUMIMO = [sys.executable, "-m", "gnuradio.mumimo"]


def workers(folder: str) -> None:
    def seconds(count: int, attempt: int) -> float:
        line = ["sweep", "--ebn0", "9:10:0.5", "--frames", 800, "--errors", 800, "--workers", count]
        return command(*line, "--out", f"{folder}/{count}-{attempt}.csv")["wall_seconds"]

    rounds = [(seconds(1, attempt), seconds(2, attempt)) for attempt in range(3)]
    print(f"sweep, start-up included: two workers against one, {ratio(rounds)}")


def responsiveness() -> None:
    def seconds(*arguments: str) -> float:
        began = time.perf_counter()
        subprocess.run([*MUMIMO, *arguments], capture_output=True, check=True)
        return time.perf_counter() - began

    for line in (["--help"], ["simulate", "--frames", "0"]):
        print(f"mumimo {' '.join(line)}: {median(seconds(*line) for _ in range(ROUNDS)):.2f} s")
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*MUMIMO, "simulate", "--frames", "100000"], **silent) as process:
        time.sleep(3)
        process.send_signal(signal.SIGINT)
        began = time.perf_counter()
    print(f"Ctrl-C to exit: {time.perf_counter() - began:.2f} s")


def endurance(folder: str) -> None:
    for frames in (1000, 20_000):
        total = command("simulate", "--frames", frames)
        print(
            f"soak of {frames}:", "{frames} frames, {peak_mb:.0f} MB, BER {ber:.1e}".format(**total)
        )
    link = ["--profile", "testbed-16x4", "--snr", 10, "--impair", "testbed"]
    sent = command("simulate", *link, "--frames", 5600, "--record", f"{folder}/large")
    print("{packets_delivered} of {packets_sent} packets, {packets_wrong} wrong".format(**sent))
    got = command("decode", f"{folder}/large", "--out", f"{folder}/bits.npz")
    size, packets = got["samples"] * 128 / 1e9, sum(user["packets"] for user in got["users"])
    print(f"{size:.2f} GB: {packets} packets, {got['peak_mb']:.0f} MB, {got['seconds']:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if "--long" in sys.argv:
            endurance(scratch)
        else:
            responsiveness()
            workers(scratch)
