"""The emulator against the formulas."""

from itertools import product

import numpy as np
import pytest
from scipy.special import j0
from support import complex_noise, small_profile

from gnuradio import mumimo
from gnuradio.mumimo.channel.correlation import Angles, azimuth_correlation, elevation_correlation
from gnuradio.mumimo.channel.fading import KroneckerFading


def test_correlation_at_known_angles():
    angles = Angles(*np.array([[np.pi / 3], [np.pi / 4], [np.pi / 12], [np.pi / 12]]))
    across, upward = azimuth_correlation(angles, 4, 1)[0], elevation_correlation(angles, 16, 1)[0]
    assert across[0, 1] == pytest.approx(-0.249079 + 0.449293j, abs=1e-6)
    assert upward[0, 1] == pytest.approx(-0.135369 - 0.490065j, abs=1e-6)
    np.testing.assert_allclose(upward, upward.conj().T)


def test_measured_correlation_and_pdp():
    profile = mumimo.load_profile("paper-64x8", {"users": 2, "array.rows": 4, "array.spacing": 0.5})
    fading = KroneckerFading(profile, seed=1, correlation=0.0)
    taps = np.array([fading.taps(frame) for frame in range(1500)])
    pdp = np.exp(-np.arange(16) / 6) / np.exp(-np.arange(16) / 6).sum()
    np.testing.assert_allclose(np.mean(np.abs(taps) ** 2, axis=(0, 2, 3)), pdp, rtol=0.05)
    angles = fading.angles(0)
    across, upward = azimuth_correlation(angles, 4, 0.5), elevation_correlation(angles, 4, 0.5)
    for user in range(2):
        white = (taps[:, :, user] / np.sqrt(pdp)[:, None]).reshape(-1, 16)
        measured = white.T @ white.conj() / len(white)
        np.testing.assert_allclose(measured, np.kron(across[user], upward[user]), atol=0.03)


@pytest.mark.parametrize("users", [1, 8])
def test_measured_snr_does_not_depend_on_the_number_of_users(users):
    profile = mumimo.load_profile("paper-16x8", {"users": users})
    noisy, clean = (
        np.array([frame.samples for frame in mumimo.Scenario(profile, level, 1).frames(150)])
        for level in (10, 200)
    )
    assert np.var(noisy - clean) == pytest.approx(16 / (7 / 9 * 0.5 * 4 * 10), rel=0.01)
    assert np.var(clean[:, 160:]) / users == pytest.approx(1, rel=0.04)


def test_it_is_a_true_convolution_whose_echo_crosses_frames():
    profile, random = small_profile(), np.random.default_rng(1)
    taps, sent = complex_noise(random, 2, 6, 2, 4), complex_noise(random, 3, 144, 2)
    channel = mumimo.Channel(profile, 200, taps=taps, user_gains_db=[0, -20])
    received = np.concatenate([channel.propagate(frame).samples for frame in sent])
    expected = np.zeros(3 * 144 + 3, complex)
    for frame, (user, gain) in product(range(3), enumerate([1, 0.1])):
        echo = np.convolve(sent[frame, :, user], gain * taps[frame % 2, 5, user])
        expected[144 * frame : 144 * frame + 147] += echo
    np.testing.assert_allclose(received[:, 5], expected[:-3], atol=1e-5)


def test_any_frame_can_be_made_alone_and_seeds_differ():
    def taps(seed, count, first=0):
        frames = mumimo.Scenario(small_profile(), 10, seed, correlation=0.7).frames(count, first)
        return [frame.truth.taps for frame in frames]

    np.testing.assert_array_equal(taps(1, 5)[4], taps(1, 1, 4)[0])
    np.testing.assert_array_equal(taps(1, 200, 10**9)[199], taps(1, 1, 10**9 + 199)[0])
    assert not np.allclose(taps(1, 1), taps(2, 1))


def test_doppler_sets_the_correlation_between_frames():
    fading = mumimo.Channel("paper-16x8", doppler_hz=200).fading
    taps = np.array([fading.taps(frame) for frame in range(200)])
    measured = np.vdot(taps[:-1], taps[1:]) / np.vdot(taps[1:], taps[1:])
    assert measured == pytest.approx(j0(2 * np.pi * 200 * 1152 / 1.92e6), abs=0.01)


def impaired(sent=None, **impairments):
    """One user, through a wire to each of 6 antennas, with no noise."""
    profile = small_profile(users=1)
    channel = mumimo.Channel(profile, 200, 1, taps=np.ones((6, 1, 1)), impairments=impairments)
    return channel.propagate(np.ones((144, 1)) if sent is None else sent).samples


def test_offsets_and_gains():
    turns = np.exp(2j * np.pi * 0.21 * np.arange(144) / 32)
    np.testing.assert_allclose(impaired(common_offset=0.2, user_offset=[0.01])[:, 0], turns, 1e-5)
    samples = impaired(
        antenna_gain_db=[20, 0, 0, 0, 0, 0], antenna_phase=[0, np.pi / 2, 0, 0, 0, 0]
    )
    np.testing.assert_allclose(samples[9, :3], [10, 1j, 1], atol=1e-5)
    np.testing.assert_allclose(np.abs(impaired(dc=0.5) - 1), 0.5, 1e-5)
    assert np.abs(impaired(silence=1)).max() < 1e-6


def test_fractional_delay_of_a_tone():
    def tone(times):
        return np.exp(2j * np.pi * 0.4 * times)

    times = np.arange(144)
    delayed = impaired(tone(times)[:, None], user_delay=[2.3])[:, 0]
    np.testing.assert_allclose(delayed[30:110], tone(times - 2.3)[30:110], atol=0.01)


def test_phase_noise_clipping_and_quantisation():
    steps = np.diff(np.unwrap(np.angle(impaired(phase_noise=0.1)[:, 0])))
    assert steps.std() * 32**0.5 == pytest.approx(0.1, rel=0.2)
    ramp = np.linspace(-3, 3, 144)[:, None]
    np.testing.assert_allclose(
        np.unique(impaired(ramp, clip=1.5, bits=2).real), [-1.5, -0.5, 0.5, 1.5]
    )


def test_noise_floors_and_gaps():
    impairments = {"antenna_noise_db": [10, 0, 0, 0, 0, 0], "gap": 300}
    channel = mumimo.Channel(small_profile(), impairments=impairments)
    arrivals = [channel.propagate(np.zeros((144, 2))) for _ in range(60)]
    noise = np.concatenate([arrival.samples for arrival in arrivals]).var(axis=0)
    np.testing.assert_allclose(noise[:2] / channel.noise_variance, [10, 1], rtol=0.05)
    assert 250 < max(arrival.start for arrival in arrivals) <= 300


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"taps": np.ones((1, 5, 2, 4))}, "5 antennas"),
        ({"taps": np.ones((1, 6, 2, 9))}, "9 long"),
        ({"taps": np.full((1, 6, 2, 4), np.nan)}, "NaN"),
        ({"taps": "missing.npz"}, "No such file"),
        ({"user_gains_db": [1]}, "2 gains"),
        ({"correlation": 1.5}, "between -1 and 1"),
        ({"correlation": 1, "doppler_hz": 1}, "only one"),
        ({"impairments": {"user_delay": [1, 2, 3]}}, "one for each user"),
        ({"impairments": {"jitter": 1}}, "common_offset"),
    ],
)
def test_bad_channels_are_refused(options, cause):
    with pytest.raises(mumimo.InputError, match=cause):
        mumimo.Channel(small_profile(), **options)
