"""`decode` against another release's, on the same recording and one core, with the errors of both.

The other release makes the recordings. Times are the command's own `seconds`, so they leave out
the start of Python. It takes about two minutes for each SIMD path.
"""

from common import command, on_cores, ratio  # isort: skip

import argparse
import tempfile
from statistics import median

import numpy as np


def settings(table: dict[str, object]) -> list[str]:
    return [f"--set={key}={value}" for key, value in table.items()]


WIDE_64X8 = {"sample_rate": 30.72e6, "ofdm.subcarriers": 1024, "ofdm.prefix": 72}
WIDE_64X8 |= {"ofdm.used": [[-306, -1], [1, 306]], "channel.taps": 56, "channel.decay": 12}
WIDE_64X8 |= {"channel.early": 8, "channel.late": 8}
WIDE_16X4 = {"sample_rate": 122.88e6, "ofdm.subcarriers": 4096, "ofdm.prefix": 288}
WIDE_16X4 |= {"ofdm.used": [[-1638, -1], [1, 1638]], "channel.taps": 256, "channel.decay": 40}
WIDE_16X4 |= {"channel.early": 16, "channel.late": 16}
#: Frames, and the flags of `simulate`.
CASES = {
    "testbed-16x4": (400, ["--profile", "testbed-16x4", "--snr", 10, "--impair", "testbed"]),
    "wide-64x8": (16, ["--profile", "testbed-64x8", *settings(WIDE_64X8), "--snr", 10]),
    "wide-16x4": (8, ["--profile", "testbed-16x4", *settings(WIDE_16X4), "--snr", 10]),
    "paper-64x8": (400, ["--profile", "paper-64x8", "--ebn0", 10]),
}


def bit_errors(sent_path: str, got_path: str) -> str:
    sent, got = np.load(sent_path), np.load(got_path)
    if got["bits"].shape != sent["bits"].shape:
        return f"{len(got['bits'])} frames of {len(sent['bits'])}"
    return f"{np.count_nonzero(got['bits'] != sent['bits'])} bit errors"


def compare(name: str, other: str, rounds: int, simd: str, folder: str) -> None:
    frames, flags = CASES[name]
    air, sent = f"{folder}/air", f"{folder}/sent.npz"
    command("simulate", *flags, "--frames", frames, "--seed", 1, "--receiver", "lmmse",
            "--record", air, "--bits-out", sent, python=other)  # fmt: skip

    def seconds(label: str, **python: str) -> float:
        line = ["decode", air, "--threads", 1, "--out", f"{folder}/{label}.npz"]
        return command(*line, simd=simd, **python)["seconds"]

    with on_cores(1):
        times = [(seconds("theirs", python=other), seconds("ours")) for _ in range(rounds)]
    theirs, ours = (1e3 * median(column) / frames for column in zip(*times, strict=True))
    before, now = (bit_errors(sent, f"{folder}/{label}.npz") for label in ("theirs", "ours"))
    print(f"{name}: {theirs:.2f} ms a frame ({before}), now {ours:.2f} ({now}): {ratio(times)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter that imports the other release")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--simd", default="", help="such as avx2; default: the widest")
    arguments = parser.parse_args()
    for case in arguments.cases:
        with tempfile.TemporaryDirectory() as scratch:
            compare(case, arguments.python, arguments.rounds, arguments.simd, scratch)
