"""Clocks, interference and faulty radios against closed forms, and their truth."""

import numpy as np
import pytest
from support import complex_noise, small_profile

from gnuradio import mumimo
from gnuradio.mumimo.link import ofdm
from gnuradio.mumimo.link.truth import channel_error

TESTBED = mumimo.load_profile("testbed-16x4")
WIRE = np.ones((16, 4, 1)) * [[1], [0], [0], [0]]
EVERYTHING = {
    "gap": 50, "clock_ppm": 300, "user_clock_ppm": 20, "tone_db": 3, "interferer_db": 0,
    "antenna_skew": 40, "user_delay": 3, "common_offset": 4, "bits": 12, "mirror": True,
}  # fmt: skip


def stream(sent, **impairments):
    """User 0's samples through a wire, frame after frame, with no noise."""
    channel = mumimo.Channel(TESTBED, 200, 1, taps=WIRE, normalise=True, impairments=impairments)
    frames = np.reshape(sent, (-1, TESTBED.frame_length, 1)) * np.ones(4)
    return np.concatenate([channel.propagate(frame).samples for frame in frames])


def decibels(error, reference=1):
    return 10 * np.log10(np.mean(np.abs(error) ** 2) / np.mean(np.abs(reference) ** 2))


def tone(times, cycles=0.41):
    return np.exp(2j * np.pi * cycles * times)


@pytest.mark.parametrize("ppm", [-100, 20, 1000])
def test_a_clock_offset_adds_up_over_frames(ppm):
    count = 8 * TESTBED.frame_length
    received = stream(tone(np.arange(count)), clock_ppm=ppm)[:, 0]
    assert len(received) == np.floor(count * (1 + ppm * 1e-6))
    times = np.arange(len(received)) / (1 + ppm * 1e-6)
    # A frame's last samples lack the first ripples of the next, which has not been sent yet.
    kept = (times % TESTBED.frame_length < TESTBED.frame_length - 21) & (times > 20)
    assert decibels((received - tone(times))[kept]) < -55


def test_a_users_clock_and_an_aligned_frame():
    times = np.arange(TESTBED.frame_length)
    received = stream(tone(times), user_clock_ppm=[80, 0, 0, 0])[:, 0]
    assert decibels((received - tone(times * (1 + 80e-6)))[20:-22]) < -55
    channel = mumimo.Channel(TESTBED, aligned=True, impairments={"clock_ppm": 1000})
    assert len(channel.propagate(np.zeros((len(times), 4))).samples) == len(times)


def test_tones_run_on_through_gaps():
    silence = np.zeros(3 * TESTBED.frame_length)
    received = stream(silence, tone_db=0, tone_frequency=20.3, gap=300, clock_ppm=500)
    sent = mumimo.Transmitter(TESTBED).send(next(mumimo.Scenario(TESTBED).frames(1)).bits)
    assert decibels(received, sent[500:-200]) == pytest.approx(0, abs=0.2)
    expected = (
        received[0] * tone(np.arange(len(received)), 20.3 / TESTBED.ofdm.subcarriers)[:, None]
    )
    assert decibels(received - expected, received) < -90
    assert decibels(stream(silence, tone_db=[10, 10]), received) == pytest.approx(13, abs=0.1)


@pytest.mark.parametrize("aligned", [False, True])
def test_an_interferer_has_its_power_and_one_direction_on_each_subcarrier(aligned):
    given = {"interferer_db": 10, "interferer_aligned": aligned}
    channel = mumimo.Channel(TESTBED, 200, impairments=given)
    frames = [channel.propagate(np.zeros((TESTBED.frame_length, 4))).samples for _ in range(60)]
    grids = np.array([ofdm.demodulate(TESTBED.layout, frame) for frame in frames])
    assert decibels(grids, TESTBED.ofdm.amplitude) == pytest.approx(10, abs=0.5)
    strengths = np.linalg.svd(grids[:5].swapaxes(1, 2), compute_uv=False) ** 2
    rest = 10 * np.log10(strengths[..., 1:].sum() / strengths.sum())
    assert rest < -80 if aligned else -25 < rest < -10


def test_iq_imbalance_mirrors_offsets_and_skew():
    times = np.arange(TESTBED.frame_length)
    sent, gain = tone(times, 0.1), 10 ** (1 / 20) * np.exp(0.1j)
    faulty = (sent.real + 1j * gain * sent.imag) * 2 / (1 + gain)
    for owner, count in (("user", 4), ("antenna", 16)):
        given = {f"{owner}_iq_gain_db": [1] * count, f"{owner}_iq_phase": [0.1] * count}
        np.testing.assert_allclose(stream(sent, **given)[:, 3], faulty, atol=1e-5)
    swapped, turn = sent.imag + 1j * sent.real, tone(times, 4.5 / TESTBED.ofdm.subcarriers)
    for given, expected in (
        ({"mirrored_users": 0}, swapped * turn),
        ({"mirror": True}, swapped / turn),
        ({"mirrored_users": [1]}, sent * turn),
    ):
        received = stream(sent, common_offset=4.5, **given)[:, 0]
        np.testing.assert_allclose(received, expected, atol=1e-5)
    times, skews = np.arange(2 * len(times)), [0, 300, 7.25, *[0] * 13]
    late = stream(tone(times, 0.1), antenna_skew=skews) - tone(times[:, None] - skews, 0.1)
    assert decibels(late[350:2400]) < -60 and decibels(late[2550:-30]) < -60


def test_any_frame_can_be_made_from_the_one_before():
    def channel():
        return mumimo.Channel(TESTBED, 20, 4, model="cdl-a", speed_kmh=90, impairments=EVERYTHING)

    sent = complex_noise(np.random.default_rng(1), 4, TESTBED.frame_length, 4)
    unbroken, alone = channel(), channel()
    expected = [unbroken.propagate(frame) for frame in sent][3]
    alone.restart(3, sent[2])
    np.testing.assert_array_equal(alone.propagate(sent[3]).samples, expected.samples)


@pytest.mark.parametrize(
    ("options", "floor_db"),
    [
        ({}, -100),
        ({"model": "tdl-c300"}, -45),  # the ripples of a pulse reach into the next symbol
        ({"max_doppler_hz": 400}, -28),  # the interference between subcarriers is -29.3 dB
        ({"model": "cdl-b", "speed_kmh": 10}, -45),
        ({"impairments": {"user_delay": 3, "antenna_skew": 2, "user_offset": 0.005}}, -40),
        ({"impairments": {"clock_ppm": 200, "phase_noise": 0.02}}, -33),
    ],
)
def test_the_true_response_explains_the_samples(options, floor_db):
    scenario = mumimo.Scenario(TESTBED, 200, 2, aligned=True, **options)
    frame, layout = next(scenario.frames(1)), TESTBED.layout
    received = ofdm.demodulate(layout, frame.samples[: layout.length], early=4)
    sent = ofdm.demodulate(layout, frame.truth.sent)
    explained = np.einsum("nmtk,tkn->tkm", frame.truth.response(layout, early=4), sent)
    assert decibels(received - explained, received) < floor_db
    assert scenario.channel().beyond_taps == bool(options)


@pytest.mark.parametrize("level_db", [-10, -30, -60])
def test_nmse_is_that_of_the_used_subcarriers(level_db):
    """An estimate may hold anything in the guard bands, and a synchronised one any delay."""
    random, size = np.random.default_rng(1), 128
    guarded = mumimo.load_profile("paper-16x8", {"ofdm.used": [[-40, 39]], "users": 4})
    for profile, options, delay in ((guarded, {}, 0), (TESTBED, {"model": "tdl-a"}, 1.37)):
        truth = next(mumimo.Scenario(profile, **options).frames(1)).truth
        layout = profile.layout
        true = truth.response(layout, profile.channel.early)[:, :, 0]
        error = complex_noise(random, *true.shape)
        error *= (np.linalg.norm(true, axis=2) / np.linalg.norm(error, axis=2))[..., None]
        spectrum = complex_noise(random, *true.shape[:2], size)
        spectrum[..., layout.bins] = true + error * 10 ** (level_db / 20)
        spectrum *= np.exp(2j * np.pi * delay * (np.fft.fftfreq(size) + 1))
        on_grid = spectrum[:, :, None, layout.bins].repeat(len(layout.starts), axis=2)
        for estimate in (np.fft.ifft(spectrum).swapaxes(0, 1), on_grid):
            measured = 10 * np.log10(channel_error(profile, truth, estimate))
            np.testing.assert_allclose(measured, level_db, atol=0.05)


def test_a_user_with_no_channel_is_active_and_a_silent_one_is_not():
    taps = np.ones((6, 2, 1)) * [[1], [0]]
    truth = next(mumimo.Scenario(small_profile(), taps=taps).frames(1)).truth
    assert truth.active.tolist() == [True, True] and truth.audible.tolist() == [True, False]
    silent = mumimo.Scenario(small_profile(), impairments={"silence": 1})
    assert not next(silent.frames(1)).truth.active.any()


@pytest.mark.parametrize(
    ("impairments", "cause"),
    [
        ({"tone_frequency": 3}, "each tone needs its power"),
        ({"tone_db": 0, "tone_frequency": 65}, "between -64 and 64"),
        ({"common_offset": 1e9}, "common_offset"),
        ({"mirrored_users": [4]}, "from 0 to 3"),
        ({"antenna_skew": 5000}, "antenna_skew"),
        ({"clock_ppm": 1e6}, "clock_ppm"),
        ({"interferer_aligned": True}, "needs interferer_db"),
    ],
)
def test_bad_impairments_are_refused(impairments, cause):
    with pytest.raises(mumimo.InputError, match=cause):
        mumimo.Channel(TESTBED, impairments=impairments)
