"""An easy wide NR slot's speed from grid to bits, beside OCUDU's; or the largest slot's memory."""

from common import command, cpu_seconds, ratio  # isort: skip

import argparse
import re
import subprocess
import tempfile
from statistics import median

import numpy as np

from gnuradio import mumimo
from gnuradio.mumimo import kernels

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


def peer_rate(program):
    """The median Mbit/s of its case with four layers."""
    case = "scs30_100MHz_256qam_rv0_4port_nlayer"
    flags = ["-m", "throughput_total", "-R", "30", "-B", "1", "-T", "1", "-t", "0", "-P", case]
    output = subprocess.run([program, *flags], capture_output=True, text=True, check=True).stdout
    return float(re.search(r"n_layers=4[^|]*\|\s*([\d.]+)", output)[1])


def easy_slot(program, rounds=9):
    """4 layers of 256QAM at 4 antennas and 40 dB, through a channel that is a unitary matrix."""
    grant = {"rnti": 1, "mcs_table": 2, "mcs": 27, "dmrs_ports": [0, 1, 2, 3]}
    profile = mumimo.load_profile("nr-4x2", WIDE | {"grants": [grant]})
    random, receiver = np.random.default_rng(1), mumimo.Receiver(profile)
    block = random.bytes(profile.payload_bits // 8)
    grid = np.fft.fft(mumimo.Transmitter(profile).grid([block]), axis=0, norm="ortho")
    grid = grid + random.normal(0, 0.01 / 2**0.5, (*grid.shape, 2)) @ [1, 1j]
    grid = np.ascontiguousarray(grid, np.complex64)

    def decode():
        assert receiver.decode(grid, slot=0).packets == [block]

    def our_rate():
        return profile.payload_bits / median(cpu_seconds(decode) for _ in range(30)) / 1e6

    for path in kernels.simd_paths()[1:] or kernels.simd_paths():
        kernels.use_simd_path(path)
        rates = [(our_rate(), peer_rate(program) if program else 1) for _ in range(rounds)]
        ours, theirs = map(median, zip(*rates, strict=True))
        line = f"273 blocks, 4 antennas, 4 layers of 256QAM, {path}: {ours:.0f} Mbit/s"
        print(line + f", OCUDU {theirs:.0f}: {ratio(rates)}" * bool(program))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ocudu", metavar="PROGRAM", help="its pusch_processor_benchmark")
    parser.add_argument("--memory", action="store_true", help="measure that instead of the speed")
    arguments = parser.parse_args()
    memory() if arguments.memory else easy_slot(arguments.ocudu)
