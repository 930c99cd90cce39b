"""The error rates in docs/receivers.md. Name .npz files of an 8 x 8 panel's taps to add those."""

from common import command  # isort: skip

import sys
from pathlib import Path

FRAMES = 2000
SPREAD = "--user-gains=-5,5,-3.6,3.6,-2.1,2.1,-0.7,0.7"
STATIC = "--correlation=1"
PANEL = [f"--set=array.{setting}" for setting in ("rows=8", "columns=8", "spacing=0.5")]
POINTS = [
    *(("ep-joint", "paper-64x8", ebn0_db) for ebn0_db in (8, 9, 10)),
    ("ep-joint", "paper-16x8", 9),
    ("ep-qa-l", "paper-64x8", 9),
    ("ep-qa-l", "paper-16x8", 10),
    ("ep-joint", "paper-64x8", 8, "--learn-noise"),
    ("ep-qa-l", "paper-64x8", 9, "--learn-noise"),
    ("ep-joint", "paper-64x8", 60, "--learn-noise", SPREAD),
    ("ep-qa-l", "paper-64x8", 60, "--learn-noise", SPREAD),
    *(("ep-joint", "paper-64x8", ebn0_db, STATIC, "--track-channel") for ebn0_db in (7.25, 7.75)),
    *(("mfb", "paper-64x8", ebn0_db, STATIC) for ebn0_db in (7.25, 7.75)),
]


def error_rates() -> None:
    for receiver, profile, ebn0_db, *flags in POINTS:
        link = ["--receiver", receiver, "--profile", profile, "--ebn0", ebn0_db, *flags]
        total = command("simulate", *link, "--frames", FRAMES, "--seed", 1)
        print(
            f"{receiver}, {profile}, {ebn0_db} dB",
            *flags,
            "BER {ber:.2e}, {mean_iterations:.1f} iterations,".format(**total),
            "{lost_frames} lost, {diverged_frames} diverged".format(**total),
        )


def stored_channels(path: Path) -> None:
    link = [*PANEL, "--taps", path, "--ebn0", 10, "--frames", 12, "--seed", 1]
    lost = {
        receiver: command("simulate", *link, "--receiver", receiver)["lost_frames"]
        for receiver in ("ep-joint", "ep-qa-l", "lmmse", "known-channel", "mfb")
    }
    print(f"{path.stem}, lost of 12:", *(f"{name} {count}" for name, count in lost.items()))


if __name__ == "__main__":
    error_rates()
    for name in sys.argv[1:]:
        stored_channels(Path(name))
