"""The NR slot receiver, on outside slots and on a plain NumPy channel."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nr_support import at_most_16qam, cell, over_the_air, random_blocks, random_grants
from support import complex_noise

from gnuradio import mumimo
from gnuradio.mumimo.frontend.slot_finder import SlotFinder
from gnuradio.mumimo.link.nr.schedule import Schedule
from gnuradio.mumimo.link.nr.transmitter import NrTransmitter
from gnuradio.mumimo.receiver.harq_processes import HarqProcesses
from gnuradio.mumimo.receiver.slot_receiver import SlotJob, SlotReceiver


def through_a_flat_channel(random, grid, antennas, snr_db):
    gains = np.exp(2j * np.pi * random.random((antennas, len(grid))))
    clean = np.tensordot(gains, grid, 1)
    return clean + complex_noise(random, *clean.shape) * 10 ** (-snr_db / 20)


def test_every_reference_grid(shared):
    paths = sorted((shared / "nr/grids").glob("*.npz"))
    assert len(paths) > 60
    for path, stored in zip(paths, map(np.load, paths), strict=True):
        grid, grant = stored["grid"][0], json.loads(str(stored["grant"]))
        receiver = SlotReceiver(cell(grid.shape[2] // 12, len(grid), 15e3))
        assert receiver.decode(grid, grants=[grant]).packets == [stored["payload"].tobytes()], path


@pytest.mark.parametrize("name", ["ep-joint", "lmmse"])
def test_the_fronthaul_slot(shared, name):
    folder = shared / "nr/fronthaul"
    grant = json.loads((folder / "slot.grants.jsonl").read_text())
    receiver = SlotReceiver(folder / "slot.toml", name)
    (block,) = receiver.decode(np.load(folder / "slot.npz")["grid"][0], grants=[grant]).blocks
    assert block.crc_ok and len(block.payload) == 76
    assert block.payload.hex().startswith("3d0038030038323f")


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32))
def test_overlapping_users_from_a_grid(seed):
    random = np.random.default_rng(seed)
    profile = cell(int(random.integers(2, 16)), 8)
    carrier, slot = profile.carrier, int(random.integers(50))
    tables = random_grants(random, carrier.resource_blocks, slot, fewest_blocks=1)
    # Four pilots cannot give two channels well enough for more.
    tables = at_most_16qam(tables, lambda table: (table["prbs"], table["dmrs_type"]) == (1, 2))
    grants = Schedule(carrier, tables).grants(slot)
    blocks = random_blocks(random, grants)
    blocks[-1] = None if random.random() < 0.3 else blocks[-1]
    sent = NrTransmitter(profile).grid(blocks, slot, tables)
    delays = 0.07 * (random.uniform(0, 0.5, (len(sent), 1)) + random.uniform(0, 0.2, 3))
    ramps = np.exp(-2j * np.pi * delays[..., None] * carrier.frequencies)
    gains = complex_noise(random, 8, len(sent), 3) * random.uniform(0.4, 1, (len(sent), 1))
    grid = np.einsum("alp,lpk,ltk->atk", gains, ramps, sent)
    grid = (grid + 0.01 * complex_noise(random, *grid.shape)) * 10 ** random.uniform(-6, 6)
    result = SlotReceiver(profile).decode(grid, slot=slot, grants=tables)
    assert result.packets == blocks
    assert [block.present for block in result.blocks] == [block is not None for block in blocks]


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32))
def test_overlapping_users_from_samples_of_unknown_start_delay_and_offset(seed):
    random = np.random.default_rng(seed)
    blocks = int(random.integers(3, 16))
    profile = cell(blocks, 8, random.choice([15e3, 30e3, 60e3]))
    tables = [grant for slot in range(2) for grant in random_grants(random, blocks, slot)]
    # Nor can pilots at one time show a user's own frequency offset.
    tables = at_most_16qam(tables, lambda table: table["dmrs_symbols"][-1] < 4)
    start, offset = int(random.integers(2 * profile.frame_length)), random.uniform(-4, 4)
    samples, sent = over_the_air(random, profile, tables, range(2), 35, start, offset, 0.5, 0.01)
    finder, receiver, got = (
        SlotFinder(profile, Schedule(profile.carrier, tables)),
        SlotReceiver(profile),
        {},
    )
    for found in (*finder.push(samples), *finder.finish()):
        job = SlotJob(
            found.slot, found.number, found.grants, frequency_offset=found.frequency_offset
        )
        for block in receiver.run(job, found.samples).blocks:
            got[found.slot, block.grant.rnti] = block.crc_ok and block.payload
    assert got == sent


@pytest.mark.parametrize("prefixes", [1.3, 2.2])
def test_an_echo_after_the_prefix_is_used(prefixes):
    grants = [{"rnti": n, "mcs": 20, "dmrs_ports": [n]} for n in (0, 1)]
    random, profile = np.random.default_rng(6), cell(24, grants=grants)
    blocks = random_blocks(random, profile.grants)
    sent = NrTransmitter(profile).grid(blocks)
    echo = sent * np.exp(-2j * np.pi * prefixes * 144 / 2048 * profile.carrier.frequencies)
    grid = sum(through_a_flat_channel(random, path, 4, 15) for path in (sent, echo))
    assert SlotReceiver(profile).decode(grid).packets == blocks


def test_what_is_measured_is_true():
    random, profile = np.random.default_rng(1), cell(12, grants=[{"rnti": 1, "mcs": 9}])
    sent = NrTransmitter(profile).grid(random_blocks(random, profile.grants))
    turns = 0.02 * profile.carrier.starts(0)[:, None] - 30e3 * 6e-7 * profile.carrier.frequencies
    grid = 100 * through_a_flat_channel(random, sent * np.exp(2j * np.pi * turns), 4, 10)
    result = SlotReceiver(profile).decode(grid)
    (block,) = result.blocks
    assert block.sinr_db == pytest.approx(16, abs=1) and block.evm_db == pytest.approx(-16, abs=1)
    assert block.power_db == pytest.approx(40, abs=0.5)
    assert block.delay == pytest.approx(6e-7, abs=5e-8)
    assert block.frequency_offset == pytest.approx(0.02, abs=0.003)
    assert result.noise_variance == pytest.approx([1000] * 4, rel=0.25)


@pytest.mark.parametrize("name", ["ep-joint", "lmmse"])
@pytest.mark.parametrize("level", [0, 1e-20, 1, np.nan])
def test_nothing_passes_where_nothing_was_sent(name, level):
    grants = [{"rnti": 0, "mcs": 0, "prbs": 1}, {"rnti": 1, "mcs": 20, "first_prb": 1}]
    receiver = SlotReceiver(cell(4, grants=grants), name)
    result = receiver.decode(level * complex_noise(np.random.default_rng(2), 4, 14, 48))
    assert [(block.status, block.payload) for block in result.blocks] == [("silent", b"")] * 2
    assert result.bad_samples == (4 * 14 * 48 if np.isnan(level) else 0)


def test_a_block_of_zeros_passes_only_if_it_was_sent():
    random, profile = np.random.default_rng(3), cell(4, grants=[{"rnti": 1, "mcs": 4}])
    zeros = bytes(profile.payload_bits // 8)
    grid = NrTransmitter(profile).grid([zeros])
    pilots_alone = grid * ~profile.grants[0].is_data()
    for sent, expected in ((grid, zeros), (pilots_alone, None)):
        for snr_db in (10, 200):
            received = through_a_flat_channel(random, sent, 4, snr_db)
            assert SlotReceiver(profile).decode(received, slot=0).packets == [expected]


def test_harq_combines_a_process_s_own_transmissions_alone():
    """16QAM at rate 0.64 needs 8.5 dB. At 4.5 dB, one transmission fails and two pass."""
    random, profile = np.random.default_rng(4), cell(8, 1)
    transmitter, receiver = NrTransmitter(profile), SlotReceiver(profile)
    first, second = random_blocks(random, cell(8, grants=[{"rnti": 1, "mcs": 16}]).grants * 2)
    again = {"new_data": False, "rv": 2}
    steps = [
        (first, {}, "failed"),
        (second, {"harq_process": 1}, "failed"),
        (second, {"rnti": 2} | again, "failed"),
        (None, again, "silent"),
        (first, again, "decoded"),
        (second, {"harq_process": 1, "mcs": 30, "prbs": 7} | again, "decoded"),
        (first, again | {"rv": 3}, "repeat"),
        (None, again, "silent"),
        (second, {}, "failed"),
    ]
    for slot, (payload, keys, expected) in enumerate(steps):
        grants = [{"rnti": 1, "mcs": 16} | keys]
        grid = through_a_flat_channel(random, transmitter.grid([payload], slot, grants), 1, 4.5)
        (block,) = receiver.decode(grid, grants=grants).blocks
        assert ("repeat" if block.repeat else block.status) == expected, slot
        assert not block.crc_ok or block.payload == payload


def test_harq_memory_is_bounded_and_the_oldest_goes_first():
    profile, harq = cell(8, 1), HarqProcesses(max_bytes=100_000)
    receiver, random = SlotReceiver(profile, "lmmse"), np.random.default_rng(5)
    tables = [{"slot": n, "rnti": n, "mcs": 16} for n in range(12)]
    tables += [{"slot": 12 + n, "rnti": 11 * (1 - n), "mcs": 16, "new_data": False} for n in (0, 1)]
    schedule, combined = Schedule(profile.carrier, tables), []
    for slot in range(14):
        grants = schedule.grants(slot)
        sent = NrTransmitter(profile).grid(random_blocks(random, grants), slot, grants)
        reservations = harq.begin(grants)
        job = pickle.loads(pickle.dumps(SlotJob(slot, slot, grants, (reservations[0].soft_bits,))))
        harq.end(reservations, receiver.run(job, through_a_flat_channel(random, sent, 1, 3)))
        combined.append(job.earlier[0] is not None)
    assert combined[12:] == [True, False] and harq.uncombined == 1


def test_the_public_names_serve_nr_too():
    profile = mumimo.load_profile("nr-4x2", {"carrier.resource_blocks": 6})
    scenario = mumimo.Scenario(profile, 25, seed=1)
    for name in ("ep-joint", "lmmse", "known-channel"):
        receiver = scenario.receiver(name)
        for slot, frame in enumerate(scenario.frames(2, first=3), 3):
            result = receiver.decode(frame.samples, frame.truth, slot=slot)
            assert result.crc_ok.all() and np.array_equal(result.bits, frame.bits)
    with pytest.raises(mumimo.InputError, match="choose from ep-joint, lmmse, known-channel"):
        mumimo.Receiver(profile, "bp-ga")
    with pytest.raises(mumimo.InputError, match=r"has shape \(4, 14, 72\)"):
        mumimo.Receiver(profile).decode(np.zeros((4, 72, 14)))
