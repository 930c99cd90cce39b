"""Finding NR slots in samples that a plain NumPy channel made."""

import numpy as np
import pytest
from nr_support import cell, over_the_air, random_grants
from support import complex_noise

from gnuradio.mumimo.frontend.slot_finder import SlotFinder
from gnuradio.mumimo.link.nr.schedule import Schedule

STANDING = [{"rnti": 1, "mcs": 4}, {"rnti": 2, "mcs": 4, "dmrs_ports": [2]}]


def find(profile, tables, samples, piece=None):
    finder = SlotFinder(profile, Schedule(profile.carrier, tables))
    pieces = np.split(samples, range(piece, len(samples), piece)) if piece else [samples]
    return finder, [*(slot for part in pieces for slot in finder.push(part)), *finder.finish()]


def lateness(profile, found, starts):
    """In prefixes."""
    return (np.array([slot.start for slot in found]) - starts) / profile.ofdm.prefix


@pytest.mark.parametrize("seed", range(12))
def test_random_grants_at_any_start_and_offset_and_0_db(seed):
    random = np.random.default_rng(seed)
    profile = cell(10, int(random.choice([2, 4, 20])), [15e3, 30e3, 60e3][seed % 3])
    tables = [grant for slot in (0, 1, 3) for grant in random_grants(random, 10, slot, 4, 6)]
    start, offset = (
        int(random.integers(3 * profile.frame_length)) * (seed > 2),
        random.uniform(-4, 4),
    )
    samples, _ = over_the_air(random, profile, tables, range(4), 0, start, offset, delay=0.5)
    _, found = find(profile, tables, samples)
    assert [slot.slot for slot in found] == [0, 1, 2, 3]
    late = lateness(profile, found, [start + profile.slot_start(slot) for slot in range(4)])
    assert late.min() > -0.2 and late.max() < 0.7
    assert [slot.frequency_offset for slot in found] == pytest.approx([offset] * 4, abs=0.04)


@pytest.mark.parametrize("spacing", [15e3, 60e3])
def test_standing_grants_from_the_middle_of_a_frame_and_of_a_slot(spacing):
    profile = cell(8, spacing=spacing)
    samples, _ = over_the_air(np.random.default_rng(1), profile, STANDING, range(6, 12), 10)
    _, found = find(profile, STANDING, samples[700:])
    frame = profile.carrier.slots_in_frame
    assert [(s.slot, s.number) for s in found] == [(n, (7 + n) % frame) for n in range(5)]
    starts = [profile.slot_start(n) - profile.slot_start(6) - 700 for n in range(7, 12)]
    assert np.abs(lateness(profile, found, starts)).max() < 0.2


def test_the_pieces_of_the_stream_do_not_matter():
    profile, random = cell(8), np.random.default_rng(2)
    unused = {(slot, rnti) for slot in (0, 3) for rnti in (1, 2)}
    samples, _ = over_the_air(random, profile, STANDING, range(6), 5, 900, 1.3, 0.5, unused=unused)
    whole, cut = (find(profile, STANDING, samples, piece)[1] for piece in (None, 97))
    assert [slot.slot for slot in whole] == list(range(6))
    for a, b in zip(whole, cut, strict=True):
        assert (a.start, a.frequency_offset) == (b.start, b.frequency_offset)
        np.testing.assert_array_equal(a.samples, b.samples)


@pytest.mark.parametrize("lost", [50, 700, 1500, 5000])
def test_slots_keep_their_numbers_after_samples_are_lost(lost):
    profile = cell(8)
    tables = [grant | {"slot": slot} for slot in range(10) for grant in STANDING]
    samples, _ = over_the_air(np.random.default_rng(3), profile, tables, range(10), 10)
    cut = profile.slot_start(3) - 30
    finder, found = find(profile, tables, np.delete(samples, np.s_[cut : cut + lost], axis=0))
    assert finder.jumps == 1 and [slot.slot for slot in found[-3:]] == [7, 8, 9]
    starts = [profile.slot_start(slot) - lost for slot in (7, 8, 9)]
    assert np.abs(lateness(profile, found[-3:], starts)).max() < 0.2


def test_a_jump_costs_no_slot_after_the_timing_has_settled():
    profile = cell(8)
    samples, _ = over_the_air(np.random.default_rng(6), profile, STANDING, range(40), 10)
    samples = np.insert(samples, profile.slot_start(23), np.zeros((300, 4)), axis=0)
    for piece in (None, 1000):
        finder, found = find(profile, STANDING, samples, piece)
        starts = [profile.slot_start(slot) + 300 * (slot >= 23) for slot in range(40)]
        assert finder.jumps == 1 and np.abs(lateness(profile, found, starts)).max() < 0.2


def test_a_clock_100_ppm_fast_is_followed():
    profile = cell(8)
    samples, _ = over_the_air(np.random.default_rng(4), profile, STANDING, range(60), 10)
    finder, found = find(profile, STANDING, np.delete(samples, np.s_[5000::10000], axis=0))
    assert len(found) == 60 and not finder.jumps
    assert np.abs(lateness(profile, found, np.arange(60) * 1920 * 0.9999)).max() < 0.35


def test_noise_tones_and_other_cells_give_no_slot_and_hide_none():
    profile, random = cell(8), np.random.default_rng(5)
    times = np.arange(12 * profile.frame_length)[:, None]
    spurs = (0.7 + 2 * np.exp(0.9j * times)) * complex_noise(random, 4)
    others = [grant | {"dmrs_id": 77} for grant in STANDING]
    for tables, count in ((others, 0), (STANDING, 12)):
        samples, _ = over_the_air(random, profile, tables, range(12), 10, offset=0.3)
        samples[100, 1] = np.nan
        _, found = find(profile, STANDING, (samples + spurs).astype(np.complex64))
        assert len(found) == count
    assert found[-1].frequency_offset == pytest.approx(0.3, abs=0.03)
