"""The largest NR slot's memory, and an easy wide slot's speed from grid to bits.

.venv/bin/python benchmarks/nr_slots.py
"""

import tempfile
from statistics import median

import numpy as np
from common import command, cpu_seconds

from gnuradio import mumimo
from gnuradio.mumimo.link.nr.slots import describe_slot
from gnuradio.mumimo.receiver.grid_receiver import GridReceiver

WIDE = {"carrier.resource_blocks": 273}


def memory():
    """Of `decode` from samples, where it is easy and where every iteration is needed."""
    for snr_db in (0, -12):
        with tempfile.TemporaryDirectory() as folder:
            cell = ["--profile=nr-64x8", "--set=carrier.resource_blocks=273", "--frames=1"]
            made = ["--receiver=lmmse", f"--snr={snr_db}", f"--record={folder}/slot"]
            command("simulate", *cell, *made)
            got = command("decode", f"{folder}/slot.sigmf-meta", "--threads=1")
        print(
            f"273 blocks, 64 antennas, 8 layers at {snr_db} dB: {got['packets']} blocks in "
            f"{got['mean_iterations']:.0f} iterations, {got['receiver_cpu_seconds']:.2f} s, "
            f"{got['peak_mb']:.0f} MB at the peak"
        )


def easy_slot(rounds=15):
    """4 layers of 256QAM at 4 antennas and 40 dB, through a channel that is a unitary matrix."""
    grant = {"rnti": 1, "mcs_table": 2, "mcs": 27, "dmrs_ports": [0, 1, 2, 3]}
    profile, random = (
        mumimo.load_profile("nr-4x2", WIDE | {"grants": [grant]}),
        np.random.default_rng(1),
    )
    block = random.bytes(profile.payload_bits // 8)
    grid = np.fft.fft(mumimo.Transmitter(profile).grid([block]), axis=0, norm="ortho")
    grid = (grid + random.normal(0, 0.01 / 2**0.5, (*grid.shape, 2)) @ [1, 1j]).astype(np.complex64)
    (group,) = describe_slot(profile.carrier, profile.grants, 0)
    for name in ("ep-joint", "lmmse"):
        whole, inner = mumimo.Receiver(profile, name), GridReceiver(profile.array, name)
        assert whole.decode(grid, slot=0).packets == [block]
        actions = lambda: whole.decode(grid, slot=0), lambda: inner.decode(grid, group.streams)  # noqa: B023
        seconds, inside = map(
            median, zip(*[list(map(cpu_seconds, actions)) for _ in range(rounds)], strict=True)
        )
        print(
            f"273 blocks, 4 antennas, 4 layers of 256QAM, {name}: {1e3 * seconds:.1f} ms, "
            f"{profile.payload_bits / seconds / 1e6:.0f} Mbit/s; "
            f"{1e3 * inside:.1f} ms in the turbo loop"
        )


if __name__ == "__main__":
    easy_slot()
    memory()
