"""Codes and modulations on our own waveform, the same for all users or different."""

import numpy as np
import pytest
from support import complex_noise

from gnuradio import mumimo
from gnuradio.mumimo import InputError, kernels
from gnuradio.mumimo.coding.transport import TransportFormat
from gnuradio.mumimo.link.packets import zero_padded

TESTBED = mumimo.load_profile("testbed-16x4")
MODULATIONS = ["qpsk", "64qam", "qpsk", "256qam"]
MIXED = TESTBED.changed(
    {"code.kind": "ldpc", "modulation": MODULATIONS, "code.rate": [0.25, 0.75, 0.25, 0.6]}
)


def random_bits(profile, seed=1):
    bits = np.random.default_rng(seed).integers(0, 2, (profile.users, profile.payload_bits), "u1")
    return zero_padded(bits, profile.payload_sizes)


def heard(profile, samples, noise=0.01):
    random = np.random.default_rng(2)
    gains = complex_noise(random, profile.users, profile.antennas)
    return samples @ gains + noise * complex_noise(random, len(samples), profile.antennas)


@pytest.mark.parametrize("receiver", ["ep-joint", "lmmse"])
@pytest.mark.parametrize(
    "profile",
    [
        MIXED,
        MIXED.changed({"frame.packets": False}),
        MIXED.changed({"code.kind": "rsc"}),
        MIXED.changed({"code.kind": "none", "frame.packets": False}),
        mumimo.load_profile("paper-16x8").changed({"code.kind": "ldpc", "array.calibrated": False}),
    ],
)
def test_every_user_gets_its_own_payload_through(profile, receiver):
    bits = random_bits(profile)
    samples = heard(profile, mumimo.Transmitter(profile).send(bits))
    np.testing.assert_array_equal(mumimo.Receiver(profile, receiver).decode(samples).bits, bits)


def test_payloads_follow_modulation_and_rate():
    ideal = TESTBED.data_symbols * np.array([2 * 0.25, 6 * 0.75, 2 * 0.25, 8 * 0.6])
    overhead = ideal - MIXED.payload_sizes
    assert (overhead >= 16 + 48).all() and (overhead < 24 + 48 + 8).all()
    assert [codec.users for codec in MIXED.codecs] == [(0, 2), (1,), (3,)]


def test_one_user_alone_sends_what_it_does_among_the_others():
    bits = random_bits(MIXED)
    together = mumimo.Transmitter(MIXED).send(bits)
    alone = mumimo.Transmitter(MIXED, [3, 2]).send(bits[[3, 2]])
    np.testing.assert_allclose(alone, together[:, [3, 2]], atol=1e-6)


def test_an_ldpc_word_is_the_standards_transport_block():
    codec, bits = MIXED.codec_of(1), random_bits(MIXED.changed({"frame.packets": False}))[1]
    block = TransportFormat(codec.information_bits, 0.75, 6, codec.symbols, scrambling=2 << 15)
    ours = codec.constellation.map(codec.encode(bits[None, : block.size]))[0]
    np.testing.assert_array_equal(ours, block.modulate(bits[: block.size]))


def test_profiles_keep_their_meaning_when_stored_or_changed():
    assert mumimo.load_profile(MIXED.to_table()) == MIXED
    assert "rate" not in TESTBED.to_table()["code"]
    assert MIXED.changed({"code.kind": "rsc", "modulation": ["16-QAM"] * 4}) == TESTBED
    assert (TESTBED.code.rate, TESTBED.changed({"code.kind": "none"}).code.rate) == (0.5, 1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"modulation": ["qpsk", "qpsk"]}, "one for each of the 4 users"),
        ({"modulation": []}, "one for each of the 4 users"),
        ({"modulation": ["qpsk", "qpsk", "8psk", "qpsk"]}, "8psk"),
        ({"code.rate": 0.75}, "needs code.kind ldpc"),
        ({"code.kind": "ldpc", "code.rate": 0.99}, "code.rate must be between"),
        ({"code.kind": "ldpc", "code.rate": [0.5]}, "one for each of the 4 users"),
        ({"code.kind": "ldpc", "code.rate": 0.05, "ofdm.symbols": 4}, "no room"),
    ],
)
def test_impossible_choices_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        TESTBED.changed(changes)


def packet_llrs(codec, means):
    information = np.array([codec.packet_format.pack(user, b"hello") for user in codec.users])
    signs = 2.0 * codec.encode(information).reshape(4, codec.symbols, -1).transpose(2, 0, 1) - 1
    mean = np.array(means)[:, None]
    llr = np.random.default_rng(3).normal(mean * signs, np.sqrt(2 * mean))
    return information, signs, np.ascontiguousarray(llr, np.float32)


@pytest.mark.parametrize("kind", ["rsc", "ldpc"])
def test_a_word_that_is_done_stays_done_and_certain(kind):
    (codec,) = TESTBED.changed({"code.kind": kind}).codecs
    information, signs, llr = packet_llrs(codec, [8, 1.9, 8, 1.9])
    decoder = codec.decoder()
    decoder.decode(llr)
    assert decoder.done.tolist() == [True, False, True, False]
    opinions = (decoder.extrinsic() * signs).mean(axis=(0, 2))
    assert opinions[::2] == pytest.approx(30) and (opinions[1::2] > 0.01).all() and opinions[1] < 3
    decoder.decode(packet_llrs(codec, [1e-3, 8, 1e-3, 8])[2])
    assert decoder.done.all() and np.array_equal(decoder.bits, information)
    some = np.random.default_rng(4).integers(0, signs[0].size, (3, 200))
    places, inverted = decoder.sources(some)
    labels = decoder.coded_bits()[places] ^ inverted
    np.testing.assert_array_equal(labels, signs.reshape(4, -1)[:, some] > 0)
    np.testing.assert_allclose(decoder.extrinsic(), 30 * signs, rtol=1e-6)


def test_the_viterbi_kernel_alone_decodes_long_noisy_words():
    (codec,) = TESTBED.changed({"ofdm.symbols": 99}).codecs
    information, _, llr = packet_llrs(codec, [7] * 4)
    bits = np.empty_like(information)
    kernels.viterbi(*codec.code.masks, codec._interleaving.slots, llr.ravel(), bits)
    np.testing.assert_array_equal(bits, information)
