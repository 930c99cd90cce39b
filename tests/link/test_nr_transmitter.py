"""The NR transmitter, against outside vectors and the standard's formulas."""

import json

import numpy as np
import pytest

from gnuradio import mumimo
from gnuradio.mumimo.link.nr.ofdm import demodulate
from gnuradio.mumimo.link.nr.transmitter import NrTransmitter


def test_every_plain_reference_grid(shared):
    paths = sorted((shared / "nr/grids").glob("plain-*.npz"))
    assert len(paths) > 50
    for stored in map(np.load, paths):
        grid, grant = stored["grid"][0], json.loads(str(stored["grant"]))
        carrier = {"subcarrier_spacing": 15e3, "resource_blocks": grid.shape[2] // 12}
        transmitter = NrTransmitter(mumimo.load_profile({"waveform": "nr", "carrier": carrier}))
        made = transmitter.grid([stored["payload"].tobytes()], 0, [grant])
        assert np.abs(made - grid).max() < 1e-6, grant


@pytest.mark.parametrize(("mu", "size"), [(0, 128), (1, 384), (2, 128)])
def test_a_subframe_follows_the_formula_of_ts_38_211(mu, size):
    """5.3.1 and 5.4, summed subcarrier by subcarrier in the standard's own unit of time."""
    spacing, frequency, unit = 15e3 * 2**mu, 3.50001e9, 1 / (480e3 * 4096)
    carrier = {"subcarrier_spacing": spacing, "resource_blocks": 3, "frequency": frequency}
    table = {"waveform": "nr", "carrier": carrier, "sample_rate": size * spacing, "amplitude": 1}
    profile = mumimo.load_profile(table | {"grants": [{"rnti": 7, "mcs": 20}]})
    transmitter, block = NrTransmitter(profile), bytes(range(profile.payload_bits // 8))
    start, step = 0, 2048 * 64 // 2**mu / size
    for slot in range(2**mu):
        grid, expected = transmitter.grid([block], slot), []
        for symbol, values in enumerate(grid[0], 14 * slot):
            prefix = 144 * 64 // 2**mu + 16 * 64 * (symbol in (0, 7 * 2**mu))
            length = prefix + 2048 * 64 // 2**mu
            times = (np.arange(0, length, step) - prefix) * unit
            tones = np.exp(2j * np.pi * spacing * np.outer(times, np.arange(36) - 18))
            turn = np.exp(-2j * np.pi * frequency * (start + prefix) * unit)
            expected.append(tones @ values * turn / size**0.5)
            start += length
        samples = transmitter.samples([block], slot)
        np.testing.assert_allclose(samples[:, 0], np.concatenate(expected), atol=1e-4)
        np.testing.assert_allclose(demodulate(profile, samples, slot), grid, atol=1e-4)
        assert profile.slot_start(slot + 1) * step == pytest.approx(start)
    assert start * unit == pytest.approx(1e-3)


def test_send_gives_the_slots_in_turn_with_each_block_in_its_first_layer_s_row():
    grants = [{"rnti": 1, "mcs": 5, "dmrs_ports": [0, 1]}, {"rnti": 2, "mcs": 3, "dmrs_ports": [2]}]
    profile = mumimo.load_profile("nr-4x2", {"grants": grants, "carrier.resource_blocks": 4})
    bits = np.random.default_rng(1).integers(0, 2, (3, profile.payload_bits))
    blocks = [bits[0], bits[2, : profile.payload_sizes[2]]]
    transmitter = NrTransmitter(profile)
    for slot in range(2):
        np.testing.assert_array_equal(transmitter.send(bits), transmitter.samples(blocks, slot))
    assert not transmitter.samples([None, blocks[1]])[:, :2].any()
    with pytest.raises(mumimo.InputError, match="rnti 2 sends 36 bytes, not 3"):
        transmitter.samples([None, b"abc"])
