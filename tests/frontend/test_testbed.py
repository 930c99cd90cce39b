"""Finding and decoding frames as real radios record them."""

import numpy as np
import pytest
from conftest import ROOT
from support import complex_noise, radio_stream

from gnuradio import mumimo
from gnuradio.mumimo.channel.impairments import TESTBED


def receive(profile, samples):
    synchroniser, receiver = mumimo.Synchroniser(profile), mumimo.Receiver(profile)
    found = synchroniser.push(samples)
    return synchroniser, found, [receiver.decode(frame.samples) for frame in found]


def delivered(results, bits):
    """The numbers of the frames that came out whole. No wrong packet may pass its CRC."""
    numbers = []
    for result in results:
        right = (result.bits == bits).all(axis=2)
        assert right.any(axis=0)[result.crc_ok].all()
        numbers += np.flatnonzero(right.all(axis=1) & result.crc_ok.all()).tolist()
    return numbers


@pytest.mark.parametrize(("name", "snr_db"), [("testbed-16x4", 10), ("testbed-64x8", 0)])
def test_everything_at_once(name, snr_db):
    profile, samples, starts, bits = radio_stream(40, 1, snr_db, name, **TESTBED)
    synchroniser, found, results = receive(profile, samples)
    assert delivered(results, bits) == list(range(40))
    assert np.abs(np.array([frame.start for frame in found]) - starts).max() <= 4
    assert synchroniser.health.warnings() == []


@pytest.mark.parametrize("receiver", ["ep-qa-l", "lmmse"])
def test_the_other_blind_receivers_work_on_a_testbed_too(receiver):
    profile, samples, _, bits = radio_stream(10, **TESTBED)
    decode = mumimo.Receiver(profile, receiver).decode
    results = [decode(frame.samples) for frame in mumimo.Synchroniser(profile).push(samples)]
    assert delivered(results, bits) == list(range(10))


@pytest.mark.parametrize("common", [-0.4, 0.4])
def test_each_users_offset_is_measured(common):
    offsets = [0.02, -0.02, 0.005, 0]
    profile, samples, _, bits = radio_stream(3, common_offset=common, user_offset=offsets, gap=99)
    _, found, results = receive(profile, samples)
    assert delivered(results, bits) == [0, 1, 2]
    for frame, result in zip(found, results, strict=True):
        total = frame.frequency_offset + result.frequency_offset
        np.testing.assert_allclose(total - common, offsets, atol=1e-3)


def test_phase_noise_needs_and_gets_tracking():
    profile, samples, _, bits = radio_stream(8, phase_noise=0.1, gap=50)
    _, found, results = receive(profile, samples)
    assert len(delivered(results, bits)) == 8
    steady = mumimo.Receiver(profile, track_phase=False)
    assert len(delivered([steady.decode(frame.samples) for frame in found], bits)) < 8


@pytest.mark.parametrize("snr_db", [5, 45])
def test_silent_users_are_told_from_failed_ones(snr_db):
    scenario = mumimo.Scenario(
        "testbed-16x4", snr_db + 11.4, 1, impairments=TESTBED | {"silence": 0.5}
    )
    synchroniser, receiver = mumimo.Synchroniser(scenario.profile), scenario.receiver()
    for frame in scenario.frames(25):
        sent, found = frame.truth.pdp.any(axis=1), synchroniser.push(frame.samples)
        assert len(found) == sent.any()
        for result in (receiver.decode(item.samples) for item in found):
            assert result.present.tolist() == result.crc_ok.tolist() == sent.tolist()


def test_back_to_back_frames_with_no_noise_and_nothing_after():
    profile = mumimo.load_profile("testbed-16x4", {"array.columns": 1})
    packets = [[b"", b"a", bytes(357), bytes([number] * 9)] for number in range(4)]
    samples = np.concatenate([mumimo.Transmitter(profile).send_packets(row) for row in packets])
    _, found, results = receive(profile, samples)
    assert [frame.start for frame in found] == [0, 2528, 5056, 7584]
    assert [result.packets for result in results] == packets


def test_chunking_changes_nothing():
    profile, samples, _, _ = radio_stream(4, snr_db=2, **TESTBED)
    whole = mumimo.Synchroniser(profile).push(samples)
    assert len(whole) == 4
    for size in (1, 37, 2600):
        synchroniser = mumimo.Synchroniser(profile)
        pieces = np.split(samples, range(size, len(samples), size))
        found = [frame for piece in pieces for frame in synchroniser.push(piece)]
        for ours, theirs in zip(found, whole, strict=True):
            assert ours.start == theirs.start
            np.testing.assert_array_equal(ours.samples, theirs.samples)


@pytest.mark.parametrize("kind", ["zero", "noise", "dc", "tone", "clean tone", "bursts", "nan"])
def test_no_frame_comes_from_nothing(kind):
    noise, times = complex_noise(np.random.default_rng(1), 200_000, 16), np.arange(200_000)[:, None]
    tone = np.exp(0.7j * times + 1j * np.arange(16))
    samples = {
        "zero": 0 * noise,
        "noise": noise,
        "dc": noise + 100,
        "tone": noise + 3 * tone,
        "clean tone": tone,
        "bursts": noise + 10 * tone * (times // 5000 % 2),
        "nan": noise * np.nan,
    }[kind]
    assert mumimo.Synchroniser("testbed-16x4").push(samples) == []


def test_frames_are_found_beside_a_tone_and_strong_dc():
    profile, samples, _, bits = radio_stream(5, **TESTBED)
    spur = 30 + 0.3 * np.exp(2j * np.pi * 62 / 128 * np.arange(len(samples)))[:, None]
    assert delivered(receive(profile, samples + spur)[2], bits) == list(range(5))


def test_damage_costs_only_the_frames_it_touches():
    profile, samples, starts, bits = radio_stream(8, gap=40, common_offset=0.2)
    samples[starts[3] + 500 : starts[3] + 1900] = np.nan
    samples = np.delete(samples[: starts[7] + 1800], slice(starts[1] + 900, starts[1] + 1777), 0)
    synchroniser, _, results = receive(profile, samples)
    assert delivered(results, bits) == [0, 2, 4, 5, 6]
    health = synchroniser.health
    assert (health.bad_samples, health.interrupted_frames, synchroniser.unfinished) == (22400, 1, 1)


def test_dead_and_saturated_antennas_are_survived_and_named():
    profile, samples, _, bits = radio_stream(4, **TESTBED)
    samples[:, 2], samples[:, 5] = 0, np.nan
    samples[:, 9] = (50 * samples[:, 9].copy().view(np.float32)).clip(-5, 5).view(np.complex64)
    synchroniser, _, results = receive(profile, samples)
    assert delivered(results, bits) == [0, 1, 2, 3]
    assert synchroniser.health.dead_antennas == {2: 4, 5: 4}
    assert synchroniser.health.saturated_antennas == {9: 4}


@pytest.mark.parametrize(
    ("name", "zero_forcing_db"),
    [("qpsk", [-20, -20]), ("qam16-a", [-12.6, -11.9]), ("qam16-b", [-13.9, -13.8])],
)
def test_renew_recordings(shared, name, zero_forcing_db):
    stored = np.load(shared / f"renew/{name}.npz")
    settings = {"modulation": "qpsk", "ofdm.symbols": 50} if name == "qpsk" else {}
    profile = mumimo.load_profile(ROOT / "examples/renew.toml", settings)
    (frame,) = mumimo.Synchroniser(profile).push(stored["iq"].T)
    assert abs(frame.start - stored["preamble_start"]) <= 3
    ours, linear = (
        mumimo.Receiver(profile, r).decode(frame.samples) for r in ("ep-joint", "lmmse")
    )
    assert ours.evm_db.mean() < linear.evm_db.mean()
    assert (ours.evm_db < zero_forcing_db).all()
