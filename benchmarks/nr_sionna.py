"""Sionna's PUSCH receiver decodes slots that our transmitter made.

    .venv/bin/python benchmarks/nr_sionna.py PYTHON_WITH_SIONNA

Each cell's grids come from `mumimo transmit --grid`, and pass through a random channel to eight
antennas with noise. Sionna is told only the grants.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

BLOCKS, ANTENNAS, SLOT, CELL, NOISE = 12, 8, 7, 321, 1e-4
#: DMRS type, symbols, CDM groups, MCS table, MCS, and each user's ports.
CELLS = [
    (1, [2, 11], 2, 1, 14, [[0], [1], [2], [3]]),
    (1, [2], 1, 3, 11, [[0, 1]]),
    (1, [2, 3, 10, 11], 2, 2, 22, [[0, 1], [2, 3]]),
    (2, [2, 7, 11], 3, 1, 24, [[0], [2], [5]]),
    (2, [2, 3], 2, 2, 27, [[0, 1, 2, 3]]),
]


def theirs(folder):
    """In Sionna's own interpreter."""
    import torch
    from sionna.phy.nr import PUSCHConfig, PUSCHReceiver, PUSCHTransmitter

    for index, (kind, symbols, groups, table, mcs, users) in enumerate(CELLS):
        configs, length = [], 1 + (3 in symbols)
        for user, ports in enumerate(users):
            c = PUSCHConfig()
            c.carrier.n_size_grid, c.carrier.n_cell_id, c.carrier.slot_number = BLOCKS, CELL, SLOT
            c.n_rnti, c.num_antenna_ports, c.num_layers = 1 + user, len(ports), len(ports)
            c.tb.mcs_table, c.tb.mcs_index = table, mcs
            c.dmrs.config_type, c.dmrs.length = kind, length
            c.dmrs.additional_position = len(symbols) // length - 1
            c.dmrs.num_cdm_groups_without_data, c.dmrs.dmrs_port_set = groups, ports
            configs.append(c)
        grid = torch.from_numpy(np.load(folder / f"{index}.npy"))[None, None]
        bits = PUSCHReceiver(PUSCHTransmitter(configs))(grid, NOISE)[0].numpy().astype(np.uint8)
        print(json.dumps([np.packbits(row).tobytes().hex() for row in bits]))


def ours(folder):
    """The payloads that were sent in each cell."""
    from common import command

    random, sent = np.random.default_rng(1), []
    (folder / "cell.toml").write_text(f'waveform = "nr"\ncarrier.resource_blocks = {BLOCKS}')
    for index, (kind, symbols, groups, table, mcs, users) in enumerate(CELLS):
        shared = {"slot": 0, "slot_number": SLOT, "dmrs_id": CELL, "scrambling_id": CELL}
        shared |= {"dmrs_type": kind, "dmrs_symbols": symbols, "cdm_groups": groups}
        shared |= {"mcs_table": table, "mcs": mcs}
        grants = [shared | {"rnti": 1 + n, "dmrs_ports": ports} for n, ports in enumerate(users)]
        (folder / "grants.jsonl").write_text("\n".join(map(json.dumps, grants)))
        flags = [f"--profile={folder}/cell.toml", f"--grants={folder}/grants.jsonl", "--grid"]
        command("transmit", *flags, f"--out={folder}/sent", f"--packets-out={folder}/sent.jsonl")
        layers = np.load(folder / "sent.npz")["grid"][0]
        grid = np.tensordot(np.exp(2j * np.pi * random.random((ANTENNAS, len(layers)))), layers, 1)
        grid += random.normal(0, (NOISE / 2) ** 0.5, (*grid.shape, 2)) @ [1, 1j]
        np.save(folder / f"{index}.npy", grid.astype(np.complex64))
        lines = (folder / "sent.jsonl").read_text().splitlines()
        sent.append([json.loads(line)["payload"] for line in lines])
    return sent


def main(python):
    with tempfile.TemporaryDirectory() as folder:
        sent = ours(Path(folder))
        printed = subprocess.check_output([python, __file__, "--theirs", folder], text=True)
    got = [json.loads(line) for line in printed.splitlines()]
    for cell, a, b in zip(CELLS, sent, got, strict=True):
        print(f"{sum(x == y for x, y in zip(a, b, strict=True))} of {len(a)} blocks right: {cell}")
    return sent != got


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    sys.exit(theirs(Path(sys.argv[2])) if sys.argv[1] == "--theirs" else main(sys.argv[1]))
