"""Draws our NR receivers beside Sionna's on the same slots, from docs/results/nr-umi-16x4.jsonl.

    .venv/bin/python benchmarks/nr_curves.py [SLOTS.npz]

Given the slots, it first measures our receivers again. They are Sionna's, as docs/nr-results.md
describes them: `clean` and unit `noise` [slot, antenna, symbol, subcarrier], `bits` [slot, user,
bit] and `h` [slot, antenna, user, symbol, subcarrier].
"""

import json
import sys
from pathlib import Path

import common  # noqa: F401
import numpy as np

from gnuradio import mumimo
from gnuradio.mumimo.study.figures import panels, save, style

STORED = Path(__file__).resolve().parents[1] / "docs/results/nr-umi-16x4.jsonl"
LEVELS = {
    "known-channel": [-3, -2, -1, 0, 1],
    "ep-joint": [-3, -2, -1, 0, 1, 2],
    "lmmse": [-1, 0, 1, 2, 3, 4],
}
LABELS = {
    "known-channel": "known-channel (our bound)",
    "ep-joint": "ep-joint (ours)",
    "lmmse": "lmmse (ours)",
    "idd": "Sionna, iterative (its best)",
    "genie": "Sionna, EP with the true channel",
    "tuned": "Sionna, LMMSE estimate and EP",
    "stock": "Sionna, as it comes",
}
THEIRS = {"idd": "#0072B2", "genie": "#009E73", "tuned": "#56B4E9", "stock": "#E69F00"}


class StoredChannel:
    """Stands in for the emulator's truth."""

    def __init__(self, response):
        self.response = lambda layout: response


def measure(path):
    slots = dict(np.load(path))
    cell = {"grants.slot_number": 0, "grants.dmrs_id": 1, "grants.scrambling_id": 1}
    grants = [{"rnti": 100 + user, "mcs": 14, "dmrs_ports": [user]} for user in range(4)]
    profile = mumimo.load_profile("nr-16x4", {"grants": grants, "amplitude": 1} | cell)
    for name, levels in LEVELS.items():
        receiver = mumimo.Receiver(profile, name)
        for snr_db in levels:
            lost = 0
            for clean, noise, bits, h in zip(
                *map(slots.get, ("clean", "noise", "bits", "h")), strict=True
            ):
                grid = clean + noise * np.float32(10 ** (-snr_db / 20))
                result = receiver.decode(grid, StoredChannel(h.swapaxes(0, 1)))
                lost += int(np.sum(~result.crc_ok | (result.bits != bits).any(axis=1)))
            counts = {"blocks": slots["bits"][..., 0].size, "lost": lost}
            yield {
                "receiver": name,
                "snr_db": snr_db,
                **counts,
                "command": "nr_curves.py SLOTS.npz",
            }


def draw(rows):
    figure, (panel,) = panels(1)
    figure.set_size_inches(6.4, 4.2)
    for name, label in LABELS.items():
        own = sorted((r["snr_db"], r["lost"] / r["blocks"]) for r in rows if r["receiver"] == name)
        snr_db, bler = np.array([point for point in own if point[1]]).T
        look = {"color": THEIRS[name], "marker": "s", "ls": "--"} if name in THEIRS else {}
        panel.semilogy(snr_db, bler, label=label, **style(name) | look)
        crossing = np.interp(1, -np.log10(bler), snr_db, np.nan, np.nan)
        print(f"{label}: 10% of blocks lost at {crossing:.1f} dB")
    panel.axhline(0.1, color="black", linewidth=0.6)
    panel.set(xlabel="SNR of a user at an antenna (dB)", ylabel="Block error rate", ylim=(0.004, 1))
    panel.set_title("5G NR uplink: 4 users, 16 antennas, 16QAM, urban micro cell", fontsize=10)
    panel.legend(fontsize=8, loc="lower right")
    save(figure, STORED.with_suffix(".png"))


if __name__ == "__main__":
    rows = [json.loads(line) for line in STORED.read_text().splitlines()]
    if sys.argv[1:]:
        rows = [row for row in rows if row["receiver"] in THEIRS] + list(measure(sys.argv[1]))
        STORED.write_text("".join(json.dumps(row) + "\n" for row in rows))
    draw(rows)
