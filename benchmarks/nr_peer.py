"""Our NR receivers beside Sionna's, on slots that Sionna made. docs/nr-results.md has the method.

`plot` needs nothing else. The other actions take the peer: an interpreter that has Sionna, and a
program whose `decode` prints the counts of Sionna's receivers, and whose `Uplink` makes the slots.
"""

from common import cpu_seconds, ratio  # isort: skip

import argparse
import json
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

STORED = Path(__file__).resolve().parents[1] / "docs/nr-curves/umi-16x4.jsonl"
#: Slots; the SNR near which we lose 10% of blocks; and the one at which Sionna's best does.
CELLS = {
    "tdl-4x2": (150, 3.3, 3.3),
    "umi-16x4": (60, -0.6, 0.4),
    "fast-16x4": (60, -0.3, 1.2),
    "uma-64x8": (25, -8.3, -6.9),
}
#: Each curve's label, and its SNRs.
OURS = {
    "known-channel": ("known-channel (our bound)", np.arange(-3, 1.1, 0.5)),
    "ep-joint": ("ep-joint (ours)", np.arange(-3, 1.1, 0.5)),
    "lmmse": ("lmmse (ours)", np.arange(-1, 7.1)),
}
THEIRS = {
    "idd": ("Sionna, iterative (its best)", [-1, 0.4, 1.5]),
    "genie": ("Sionna, EP with the true channel", [0, 1.5, 3]),
    "tuned": ("Sionna, LMMSE estimate and EP", [1, 3, 5]),
    "stock": ("Sionna, as it comes", [4, 6, 8.5, 11]),
}
COLOURS = {"idd": "#0072B2", "genie": "#009E73", "tuned": "#56B4E9", "stock": "#E69F00"}


def save_slots(program, cell, seed, path):
    """In the peer's interpreter."""
    link = runpy.run_path(program)["Uplink"](cell)
    columns = zip(*link.slots(CELLS[cell][0], int(seed)), strict=True)
    arrays = dict(zip(("clean", "noise", "bits", "h"), map(np.stack, columns), strict=True))
    grants = [{k: v for k, v in grant.items() if k != "slot"} for grant in link.grants(0)]
    shape = link.scenario.rows, link.scenario.columns
    np.savez(path, **arrays, grants=json.dumps(grants), shape=shape)


class Slots:
    def __init__(self, peer, cell, seed, folder):
        from gnuradio import mumimo

        path = Path(folder) / f"{cell}.{seed}.npz"
        if not path.exists():
            subprocess.run([peer[0], __file__, "save", peer[1], cell, str(seed), path], check=True)
        self.arrays = stored = dict(np.load(path))
        rows, columns = stored["shape"].tolist()
        array = {"rows": rows, "columns": columns, "spacing": 0.5, "calibrated": columns > 1}
        table = {"waveform": "nr", "amplitude": 1, "array": array}
        profile = mumimo.load_profile(table | {"grants": json.loads(str(stored["grants"]))})
        self.receivers = {name: mumimo.Receiver(profile, name) for name in OURS}
        self.blocks = stored["bits"][..., 0].size

    def grids(self, snr_db):
        return self.arrays["clean"] + self.arrays["noise"] * np.float32(10 ** (-snr_db / 20))

    def lost(self, receiver, snr_db):
        """Only known-channel looks at the channel, and no receiver is told the noise."""
        lost, stored = 0, self.arrays
        for grid, bits, h in zip(self.grids(snr_db), stored["bits"], stored["h"], strict=True):
            result = self.receivers[receiver].decode(grid, StoredChannel(h.swapaxes(0, 1)))
            assert (result.bits == bits)[result.crc_ok].all()
            lost += int(np.sum(~result.crc_ok))
        return lost

    def needed_snr(self, receiver, snr_db):
        """Where 10% of blocks are lost, between points half a decibel apart."""
        share = {snr_db: self.lost(receiver, snr_db) / self.blocks}
        step = 0.5 if share[snr_db] > 0.1 else -0.5
        while (share[snr_db] > 0.1) == (step > 0):
            snr_db += step
            share[snr_db] = self.lost(receiver, snr_db) / self.blocks
        return crossing(share)


class StoredChannel:
    """Stands in for the emulator's truth."""

    def __init__(self, response):
        self.response = lambda layout: response


def crossing(shares):
    snr_db, bler = np.array(sorted(shares.items())).T
    return np.interp(1, -np.log10(bler.clip(1e-3)), snr_db, np.nan, np.nan)


def peer_counts(peer, cell, receiver, levels, slots):
    flags = ["--receiver", receiver, "--slots", str(slots), "--snr", *map(str, levels)]
    done = subprocess.run([*peer, "decode", cell, *flags], capture_output=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def sensitivity(peer, folder, seeds):
    for cell, (_, snr_db, _) in CELLS.items():
        for seed in seeds:
            slots = Slots(peer, cell, seed, folder)
            share = slots.lost("ep-joint", snr_db) / slots.blocks
            ours, bound = (slots.needed_snr(r, snr_db - 0.5) for r in ("ep-joint", "known-channel"))
            print(
                f"{cell}, seed {seed}: {share:.1%} lost at {snr_db} dB;",
                f"10% at {ours:.2f} dB, and with the channel known at {bound:.2f}",
                flush=True,
            )


def speed(peer, folder, rounds=3):
    from gnuradio.mumimo import kernels

    for cell, peer_slots in (("umi-16x4", 8), ("uma-64x8", 2)):
        slots, (_, snr_db, their_snr_db) = Slots(peer, cell, 1, folder), CELLS[cell]
        ours, theirs, level = {}, [], slots.needed_snr("ep-joint", snr_db - 0.5)
        decode, grids = slots.receivers["ep-joint"].decode, slots.grids(level)
        for _ in range(rounds):
            for path in kernels.simd_paths()[1:] or kernels.simd_paths():
                kernels.use_simd_path(path)
                seconds = cpu_seconds(lambda: list(map(decode, grids)))  # noqa: B023
                ours.setdefault(path, []).append(seconds / len(grids))
            (counts,) = peer_counts(peer, cell, "idd", [their_snr_db], peer_slots)
            theirs.append(1 / counts["slots_per_s"])
        for path, times in ours.items():
            print(
                f"{cell} at {level:.1f} dB, {path}: {1e3 * median(times):.1f} ms a slot,",
                f"Sionna {median(theirs):.2f} s: {ratio(zip(theirs, times, strict=True))}",
            )


def measure_curves(peer, folder, receivers):
    rows = [row for row in stored_rows() if row["receiver"] not in receivers]
    slots = Slots(peer, "umi-16x4", 1, folder)
    for name in receivers:
        if name in THEIRS:
            found = peer_counts(peer, "umi-16x4", name, THEIRS[name][1], CELLS["umi-16x4"][0])
            counts = [(row["snr_db"], row["lost"]) for row in found]
        else:
            counts = [(snr_db, slots.lost(name, snr_db)) for snr_db in OURS[name][1].tolist()]
        rows += [dict(receiver=name, snr_db=s, blocks=slots.blocks, lost=n) for s, n in counts]  # noqa: C408
    STORED.write_text("".join(json.dumps(row) + "\n" for row in rows))


def stored_rows():
    return list(map(json.loads, STORED.read_text().splitlines())) if STORED.exists() else []


def plot():
    from gnuradio.mumimo.study.figures import panels, save, style

    figure, (panel,) = panels(1)
    figure.set_size_inches(7.2, 4.2)
    for name, (label, _) in (OURS | THEIRS).items():
        own = {r["snr_db"]: r["lost"] / r["blocks"] for r in stored_rows() if r["receiver"] == name}
        look = {"color": COLOURS[name], "marker": "s", "ls": "--"} if name in THEIRS else {}
        points = [point for point in sorted(own.items()) if point[1]]
        panel.semilogy(*zip(*points, strict=True), label=label, **style(name) | look)
        print(f"{label}: 10% of blocks lost at {crossing(own):.1f} dB")
    panel.axhline(0.1, color="black", linewidth=0.6)
    panel.set(xlabel="SNR of a user at an antenna (dB)", ylabel="Block error rate", ylim=(0.004, 1))
    panel.set_title("5G NR uplink: 4 users, 16 antennas, 16QAM, urban micro cell", fontsize=10)
    panel.legend(fontsize=8, loc="lower right")
    save(figure, STORED.with_suffix(".png"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["sensitivity", "speed", "curves", "plot"])
    parser.add_argument("--peer", nargs=2, metavar=("PYTHON", "PROGRAM"))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--receivers", nargs="+", choices=OURS | THEIRS, default=list(OURS))
    parser.add_argument("--keep", metavar="FOLDER", help="keep the slots there for the next run")
    arguments = parser.parse_args()
    if arguments.action == "plot":
        return plot()
    if not arguments.peer:
        parser.error(f"{arguments.action} needs --peer")
    with tempfile.TemporaryDirectory() as scratch:
        given = arguments.peer, arguments.keep or scratch
        if arguments.action == "curves":
            return measure_curves(*given, arguments.receivers)
        return (
            speed(*given) if arguments.action == "speed" else sensitivity(*given, arguments.seeds)
        )


if __name__ == "__main__":
    save_slots(*sys.argv[2:]) if sys.argv[1:2] == ["save"] else main()
