"""Random valid grants, and a channel in plain NumPy that shares nothing with the emulator."""

import numpy as np
from support import complex_noise

from gnuradio import mumimo
from gnuradio.mumimo.link.nr.schedule import Schedule
from gnuradio.mumimo.link.nr.transmitter import NrTransmitter


def cell(blocks=12, antennas=4, spacing=30e3, grants=(), **settings):
    carrier = {"subcarrier_spacing": spacing, "resource_blocks": blocks, "frequency": 3.50001e9}
    array = {"rows": antennas, "columns": 1, "calibrated": False}
    table = {"waveform": "nr", "carrier": carrier, "array": array, "grants": list(grants)}
    return mumimo.load_profile(table | settings)


def random_grants(random, blocks, slot, most_layers=4, fewest_blocks=2):
    """Two to four users who share a DMRS pattern, as a cell's do, and differ in all else."""
    kind, double = int(random.integers(1, 3)), bool(random.integers(2))
    patterns = [[2, 3], [3, 4, 10, 11]] if double else [[2], [2, 11], [3, 7, 11], [2, 5, 8, 11]]
    pattern = patterns[random.integers(len(patterns))]
    groups = int(random.integers(1, kind + 2))
    single = 2 * (kind + 1)
    ports = [p for p in range(single * (1 + double)) if p % single // 2 < groups]
    ports = random.permutation(ports)[:most_layers].tolist()
    common = {"slot": slot, "dmrs_type": kind, "dmrs_symbols": pattern, "cdm_groups": groups}
    common |= {"dmrs_id": int(random.integers(65536)), "n_scid": int(random.integers(2))}
    grants = []
    while ports:
        layers = 1 if not grants or random.random() < 0.6 else min(len(ports), 2)
        prbs = int(random.integers(fewest_blocks, blocks + 1))
        first_symbol, table = int(random.integers(3)), int(random.integers(1, 4))
        own = {
            "rnti": 100 + len(grants),
            "first_prb": int(random.integers(blocks - prbs + 1)),
            "prbs": prbs,
            "first_symbol": first_symbol,
            "symbols": int(random.integers(12, 15)) - first_symbol,
            "mcs_table": table,
            "mcs": int(random.integers(23)),
            "dmrs_ports": ports[:layers],
            "scrambling_id": int(random.integers(1024)),
        }
        grants.append(common | own)
        ports = ports[layers:]
    return grants


def at_most_16qam(tables, condition):
    return [table | {"mcs": table["mcs"] % 10} if condition(table) else table for table in tables]


def random_blocks(random, grants):
    return [random.bytes(grant.transport.size // 8) for grant in grants]


def over_the_air(
    random, profile, tables, slots, snr_db=35, start=0, offset=0.0, delay=0.0, spread=0.0, unused=()
):
    """(samples [sample, antenna], {(slot, rnti): payload}) of a range of slots.

    Each user has three paths within a tenth of the prefix, up to `delay` prefixes late, and lies up
    to `spread` subcarriers from the common `offset`. `unused` lists (slot, rnti).
    """
    schedule, transmitter = Schedule(profile.carrier, tables), NrTransmitter(profile)
    size, prefix = profile.dft_size, profile.ofdm.prefix
    lengths = [profile.slot_layout(schedule.slot_number(slot)).length for slot in slots]
    clean, sent = np.zeros((start + sum(lengths) + size, profile.antennas), complex), {}
    for slot, first in zip(slots, start + np.cumsum([0, *lengths]), strict=False):
        grants = schedule.grants(slot)
        for grant, block in zip(grants, random_blocks(random, grants), strict=True):
            if (slot, grant.rnti) in unused:
                continue
            sent[slot, grant.rnti] = block
            layers = np.pad(transmitter.samples([block], slot, [grant]), ((0, size), (0, 0)))
            delays = prefix * (random.uniform(0, delay) + random.uniform(0, 0.1, 3))
            gains = complex_noise(random, 3, grant.layers, profile.antennas) / 3**0.5
            ramps = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(layers)), delays))
            spectrum = np.einsum("fl,fp,pla->fa", np.fft.fft(layers, axis=0), ramps, gains)
            times = first + np.arange(len(layers))
            turn = np.exp(2j * np.pi * (offset + random.uniform(-spread, spread)) * times / size)
            clean[times] += np.fft.ifft(spectrum, axis=0) * turn[:, None]
    noise = complex_noise(random, len(clean) - size, profile.antennas) * 10 ** (-snr_db / 20)
    return (clean[:-size] + profile.amplitude * noise).astype(np.complex64), sent
