"""The transmitter, against the air interface's own figures and another implementation."""

import zlib

import numpy as np
import pytest

from gnuradio import mumimo
from gnuradio.mumimo.coding.constellation import MODULATIONS
from gnuradio.mumimo.link import keys

PAPER = mumimo.load_profile("paper-64x8")


def test_sizes_and_noise():
    assert (PAPER.information_bits, PAPER.coded_bits, PAPER.frame_length) == (1786, 3584, 1152)
    assert PAPER.noise_variance(10) == pytest.approx(4.1143, abs=1e-4)
    assert PAPER.changed({"pilots.boost": 8}).noise_variance(10) == PAPER.noise_variance(10)


def test_keys_and_interleaver():
    assert int(keys.keys(0, 0, 1)[0]) == 0xE220A8397B1DCDAF
    assert keys.interleaver(0, 3584)[:4].tolist() == [2522, 2348, 1110, 2120]


def test_parity_of_an_impulse():
    coded = PAPER.code.encode(np.eye(1, 40, dtype=np.uint8))[0]
    assert "".join(map(str, coded[1:32:2])) == "1100101010000110"
    assert coded[:80:2].tolist() == [1] + [0] * 39


def test_16qam_mapping():
    bits = np.array([0, 0, 0, 1, 1, 1, 1, 0], np.uint8)
    np.testing.assert_allclose(PAPER.constellation.map(bits) * 10**0.5, [-3 - 1j, 1 + 3j], 1e-6)


@pytest.mark.parametrize("constellation", MODULATIONS.values())
def test_constellations_are_gray_with_unit_energy(constellation):
    points, step = constellation.points, np.diff(constellation.levels)[0]
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    neighbours = np.argwhere(np.isclose(np.abs(points[:, None] - points), step))
    assert {int(a ^ b).bit_count() for a, b in neighbours} == {1}


@pytest.mark.parametrize("name", ["paper-64x8", "paper-16x8"])
def test_transmitter_reproduces_the_reference_samples(shared, name):
    truth = np.load(shared / f"captures/{name}.truth.npz")
    samples = mumimo.Transmitter(name).send(truth["bits"][0])
    np.testing.assert_allclose(samples.T, truth["clean_user_samples"], atol=2e-6)


def test_a_frame_seen_through_numpys_fft():
    samples = mumimo.Transmitter(PAPER, [3]).send(np.ones((1, 1786)))[:, 0].reshape(8, 144)
    np.testing.assert_array_equal(samples[:, :16], samples[:, -16:])
    grid = np.fft.fft(samples[:, 16:], norm="ortho")
    assert np.flatnonzero(np.abs(grid[0]) > 1e-4).tolist() == list(range(3, 128, 8))
    assert np.abs(grid[1:, :, None] - PAPER.constellation.points).min(axis=2).max() < 1e-5


@pytest.mark.parametrize("name", ["testbed-16x4", "testbed-64x8"])
def test_testbed_frames_have_guard_bands_and_stay_within_full_scale(name):
    profile = mumimo.load_profile(name)
    samples = mumimo.Transmitter(profile).send_packets([b""] * profile.users)
    assert 0.3 < np.abs(samples).max() < 0.95  # scrambling keeps an empty packet noise-like
    spectrum = np.abs(np.fft.fft(samples[-288:-160], axis=0))
    assert spectrum[[0, *range(57, 72)]].max() < 1e-4 < spectrum[1:57].min()
    loud = mumimo.Transmitter(profile.changed({"ofdm.amplitude": 2}))
    assert 0.99 < np.abs(loud.send_packets([b""] * profile.users)).max() <= 1


def test_packets_carry_a_length_and_a_standard_crc():
    packets = mumimo.load_profile("testbed-16x4").packet_format
    bits = packets.pack(2, b"hello")
    scrambler = (keys.keys(3, 2, len(bits)) >> np.uint64(63)).astype(np.uint8)
    plain = np.packbits(bits ^ scrambler).tobytes()
    assert plain[:7] == b"\0\5hello"
    assert plain[359:363] == zlib.crc32(plain[:359]).to_bytes(4, "big")
    assert packets.unpack(2, bits) == (b"hello".ljust(357, b"\0"), 5)
    bits[100] ^= 1
    assert packets.unpack(2, bits)[1] is None
    with pytest.raises(mumimo.InputError, match=r"358 bytes.*357"):
        packets.pack(0, bytes(358))


def test_packed_bytes_are_not_taken_for_bits():
    with pytest.raises(mumimo.InputError, match="0 or 1"):
        mumimo.Transmitter(PAPER).send(np.full((8, 1786), 200))
