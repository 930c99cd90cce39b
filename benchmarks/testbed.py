"""Packet loss on the testbed profiles: what synchronising, faults and motion cost."""

from common import command  # isort: skip

import argparse
import math

TESTBED = "--impair=testbed"
IDEAL = [f"--impair={key}=0" for key in ("gap", "common_offset", "user_offset", "user_delay", "dc")]
#: At 2.4 GHz and 15 kHz, 5 ppm are 0.8 subcarrier and 1 ppm is 0.16.
AT_ONCE = ["common_offset=0.8", "user_offset=[0.08,-0.08,0.03,-0.03]", "clock_ppm=20", "tone_db=10"]
#: The profile, an SNR near the answer, and the flags.
LINKS = {
    "sensitivity": {
        "16x4, synchronised": ("testbed-16x4", 0, TESTBED),
        "16x4, ideal": ("testbed-16x4", 0, TESTBED, *IDEAL, "--aligned"),
        "16x4, all at once": ("testbed-16x4", 0.5, TESTBED, *(f"--impair={x}" for x in AT_ONCE)),
        "64x8, synchronised": ("testbed-64x8", -6.5, TESTBED),
        "64x8, ideal": ("testbed-64x8", -6.5, TESTBED, *IDEAL, "--aligned"),
    },
    "interference": {
        name: ("testbed-16x4", snr_db, "--aligned", "--learn-noise", *flags)
        for name, (snr_db, *flags) in {
            "none, not rejecting": (-1.5, "--no-reject-interference"),
            "none": (-1.5,),
            "a neighbour of 10 dB": (-0.5, "--impair=interferer_db=10"),
            "a tone of 10 dB": (-1.5, "--impair=tone_db=10"),
        }.items()
    },
}
SIZES = {
    "common_offset": (4, 7, 8),
    "user_offset": (0.1, 0.2, 0.3),
    "user_delay": (12, 16, 24),
    "user_power_db": (10, 15),
    "phase_noise": (0.06, 0.1, 0.2),
    "clock_ppm": (100, 1000, 2000),
    "user_clock_ppm": (20, 100),
    "tone_db": (20, 40),
    "interferer_db": (10, 15, 20, 30),
    "antenna_gain_db": (20, 30),
    "antenna_noise_db": (20, 30),
    "antenna_iq_gain_db": (3, 6),
    "user_iq_gain_db": (1, 3),
    "dc": (100,),
    "clip": (1, 0.5),
    "bits": (3, 2),
}
DOPPLERS = {
    "no mid-frame pilots": (400, 500, 600, 800),
    "pilots.middle=[8]": (800, 1000, 1200, 1400),
}


def loss(profile: str, snr_db: float, frames: int, *flags: str) -> float:
    total = command("simulate", "--profile", profile, "--snr", snr_db, "--frames", frames, *flags)
    assert total["packets_wrong"] == 0
    return 1 - total["packets_delivered"] / total["packets_sent"]


def needed_snrs(links: dict[str, tuple], frames: int = 400) -> None:
    """Where 1% of packets are lost, between points half a decibel apart."""
    for name, (profile, snr_db, *flags) in links.items():
        losses = {snr_db: loss(profile, snr_db, frames, *flags)}
        step = 0.5 if losses[snr_db] > 0.01 else -0.5
        while (losses[snr_db] > 0.01) == (step > 0) and len(losses) < 10:
            snr_db += step
            losses[snr_db] = loss(profile, snr_db, frames, *flags)
        first = min(snr_db, snr_db - step)
        high, low = losses[first], max(losses[first + 0.5], 1e-4)
        needed = first + 0.5 * math.log(high / 0.01) / math.log(high / low)
        print(f"{name}: 1% at {needed:.2f} dB;", listed(dict(sorted(losses.items()))), flush=True)


def listed(losses: dict[float, float]) -> str:
    return "  ".join(f"{size}: {share:.2%}" for size, share in losses.items())


def limits() -> None:
    for key, sizes in SIZES.items():
        flags = {size: ("--impair=gap=200", f"--impair={key}={size}") for size in sizes}
        losses = {size: loss("testbed-16x4", 10, 100, *flags[size]) for size in sizes}
        print(f"{key}:", listed(losses), flush=True)


def doppler() -> None:
    for name, sizes in DOPPLERS.items():
        flags = ["--drop-frames=1", *[f"--set={name}"] * ("=" in name)]
        losses = {hz: loss("testbed-16x4", 15, 200, *flags, f"--max-doppler={hz}") for hz in sizes}
        print(f"{name}:", listed(losses), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "what", nargs="?", choices=[*LINKS, "limits", "doppler"], default="sensitivity"
    )
    what = parser.parse_args().what
    needed_snrs(LINKS[what]) if what in LINKS else {"limits": limits, "doppler": doppler}[what]()
