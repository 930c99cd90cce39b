"""Frames per second at 64 x 8 and 10 dB on one thread, and where the time goes.

With --sionna PYTHON, Sionna's LMMSE receiver runs in turn with ours on the same frames:

    python3 -m venv build/sionna && build/sionna/bin/pip install sionna-no-rt torch
    .venv/bin/python benchmarks/receivers.py --sionna build/sionna/bin/python
"""

from common import cpu_seconds, ratio  # isort: skip

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np

from gnuradio import mumimo
from gnuradio.mumimo import kernels
from gnuradio.mumimo.link import keys, ofdm

ROUNDS, FRAMES = 11, 32
STAGES = {
    "DFTs and beams": ["column_energy", "partial_dft", "beam_transform"],
    "detection": ["observation_nodes", "match_users", "separate_users", "renew_priors"],
    "demapping": ["demap", "symbol_moments"],
    "BCJR": ["bcjr"],
    "estimation": [
        *("channel_messages", "add_pilots", "gmp_pass", "match_taps", "solve_taps", "learn_prior")
    ],
}


def stages(action: Callable[[], object]) -> dict[str, float]:
    spent: Counter[str] = Counter()

    def timed(stage: str, kernel: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            began = time.perf_counter()
            kernel(*arguments)
            spent[stage] += time.perf_counter() - began

        return call

    wrapped = {
        n: timed(stage, getattr(kernels, n)) for stage, names in STAGES.items() for n in names
    }
    with patch.multiple(kernels, **wrapped):
        total = cpu_seconds(action)
    return {**spent, "Python and NumPy": total - sum(spent.values())}


def listed(rounds: Sequence[dict[str, float]]) -> str:
    """Each stage's median, in ms a frame."""
    medians = {stage: median(seconds[stage] for seconds in rounds) for stage in rounds[0]}
    return ", ".join(f"{stage} {1e3 * value / FRAMES:.2f}" for stage, value in medians.items())


def start_sionna(python: str, folder: str, scenario: Any, frames: list) -> Callable[[], dict]:
    profile = scenario.profile
    np.savez(
        f"{folder}/frames.npz",
        grid=[ofdm.demodulate(profile.layout, frame.samples) for frame in frames],
        bits=[frame.bits for frame in frames],
        pilots=profile.layout.pilots[:, 0],
        points=profile.constellation.points,
        orders=[keys.interleaver(user, profile.coded_bits) for user in range(profile.users)],
        pdp=profile.channel.powers,
        noise=scenario.noise_variance,
    )
    line = [python, Path(__file__).with_name("sionna_lmmse.py"), f"{folder}/frames.npz"]
    peer = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def run() -> dict:
        print(file=peer.stdin, flush=True)
        return json.loads(peer.stdout.readline())

    run()  # warm it up
    return run


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--sionna", metavar="PYTHON")
    parser.add_argument("--ebn0", type=float, default=10)
    arguments = parser.parse_args()
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])  # both contenders get the same core
    scenario = mumimo.Scenario("paper-64x8", arguments.ebn0, 1)
    frames = list(scenario.frames(FRAMES))

    def decoding(name: str) -> Callable[[], list]:
        receiver = scenario.receiver(name)
        return lambda: [receiver.decode(frame.samples).bits for frame in frames]

    for name in ("ep-joint", "ep-qa-l", "lmmse"):
        action = decoding(name)
        ber = np.mean(np.array(action()) != [frame.bits for frame in frames])
        whole, parts = zip(
            *((cpu_seconds(action), stages(action)) for _ in range(ROUNDS)), strict=True
        )
        print(
            f"{name}: {FRAMES / median(whole):.0f} frames/s, BER {ber:.1e}\n  ms: {listed(parts)}"
        )
    making = median(cpu_seconds(lambda: list(scenario.frames(FRAMES))) for _ in range(ROUNDS))
    print(f"payload, transmitters and emulator: {1e3 * making / FRAMES:.2f} ms a frame")

    if arguments.sionna:
        with tempfile.TemporaryDirectory() as folder:
            sionna, ours = (
                start_sionna(arguments.sionna, folder, scenario, frames),
                decoding("ep-joint"),
            )
            rounds = [(cpu_seconds(ours, 12), sionna()) for _ in range(ROUNDS)]
        totals = [sum(theirs["seconds"].values()) for _, theirs in rounds]
        last = rounds[-1][1]
        print(f"Sionna LMMSE + BCJR: {FRAMES / median(totals):.1f} frames/s, BER {last['ber']:.1e}")
        print(f"  ms: {listed([theirs['seconds'] for _, theirs in rounds])}")
        print(f"ep-joint: {ratio(zip(totals, (mine for mine, _ in rounds), strict=True))}")


if __name__ == "__main__":
    main()
