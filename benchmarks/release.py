"""`decode` against another release's, on the same recording and one core, with the errors of both.

The other release makes the recordings. Times are the command's own `seconds`, so they leave out
the start of Python. It takes about two minutes for each SIMD path.
"""

from common import WIDE, command, on_cores, ratio  # isort: skip

import argparse
import tempfile
from statistics import median

import numpy as np


def wide(name: str) -> list[object]:
    base, settings = WIDE[name]
    return ["--profile", base, *(f"--set={key}={value}" for key, value in settings.items())]


#: Frames, and the flags of `simulate`.
CASES = {
    "testbed-16x4": (1000, ["--profile", "testbed-16x4", "--snr", 10, "--impair", "testbed"]),
    "wide-64x8": (32, [*wide("wide-64x8"), "--snr", 10]),
    "wide-16x4": (8, [*wide("wide-16x4"), "--snr", 10]),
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
