"""Packet loss on the testbed profiles: the cost of synchronising, and each impairment's limit."""

from common import command  # isort: skip

import math
import sys

IDEAL = [f"--impair={key}=0" for key in ("gap", "common_offset", "user_offset", "user_delay", "dc")]
SNRS = {"testbed-16x4": (0, 0.5, 1, 1.5, 2), "testbed-64x8": (-6.5, -6, -5.5, -5, -4.5)}
SIZES = {
    "common_offset": (0.4, 0.47, 0.55),
    "user_offset": (0.04, 0.06, 0.08, 0.12),
    "user_delay": (8, 12, 16, 24),
    "user_power_db": (6, 10, 15),
    "phase_noise": (0.03, 0.06, 0.1, 0.2),
    "antenna_gain_db": (10, 20, 30),
    "antenna_noise_db": (10, 20, 30),
    "dc": (3, 100),
    "clip": (1, 0.5, 0.25),
    "bits": (4, 3, 2),
}


def loss(profile: str, snr_db: float, frames: int, *flags: str) -> float:
    total = command("simulate", "--profile", profile, "--snr", snr_db, "--frames", frames, *flags)
    assert total["packets_wrong"] == 0
    return 1 - total["packets_delivered"] / total["packets_sent"]


def sensitivity() -> None:
    for profile, levels in SNRS.items():
        for name, flags in (("synchronised", []), ("ideal", [*IDEAL, "--aligned"])):
            losses = [loss(profile, level, 400, "--impair=testbed", *flags) for level in levels]
            last = max(index for index, value in enumerate(losses) if value > 0.01)
            high, low = losses[last], max(losses[last + 1], 1e-4)
            needed = levels[last] + 0.5 * math.log(high / 0.01) / math.log(high / low)
            print(
                f"{profile}, {name}: 1% at {needed:.2f} dB;", *(f"{value:.2%}" for value in losses)
            )


def limits() -> None:
    for key, sizes in SIZES.items():
        losses = [
            loss("testbed-16x4", 10, 100, "--impair=gap=200", f"--impair={key}={size}")
            for size in sizes
        ]
        print(
            key,
            *(f"{size}: {value:.1%}" for size, value in zip(sizes, losses, strict=True)),
            sep="  ",
        )


if __name__ == "__main__":
    limits() if "--limits" in sys.argv else sensitivity()
