"""The delay, Doppler and spatial statistics of the models, and stored rays, against formulas."""

import json
import logging
import pickle

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.special import j0
from support import complex_noise, small_profile

from gnuradio import mumimo
from gnuradio.mumimo.channel.correlation import Angles, azimuth_correlation, elevation_correlation
from gnuradio.mumimo.channel.delay_lines import delay_lines
from gnuradio.mumimo.channel.notices import warn_once
from gnuradio.mumimo.channel.randomness import Purpose, generator

RATE = 7.68e6
PROFILE = mumimo.load_profile(
    "paper-16x8",
    {
        "users": 4,
        "sample_rate": RATE,
        "array": {"rows": 2, "columns": 3, "spacing": 0.5},
        "ofdm": {"used": [[-48, 47]], "prefix": 32, "symbols": 6},
        "channel.taps": 32,
    },
)
LAYOUT, LENGTH = PROFILE.layout, PROFILE.frame_length
FREQUENCIES = np.fft.fftfreq(128, 1 / RATE)[LAYOUT.bins]


@pytest.fixture
def warnings(caplog):
    warn_once.cache_clear()
    caplog.set_level(logging.WARNING)
    return caplog


def responses(frames, profile=PROFILE, **options):
    """[frame, symbol, subcarrier, user, antenna], for so many frames or for those listed."""
    frames = range(frames) if isinstance(frames, int) else frames
    fading = mumimo.Channel(profile, seed=1, **options).fading
    return np.array([fading.impulse_response(n).response(profile.layout) for n in frames])


def covariance(values, axis):
    rows = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
    return rows @ rows.conj().T / rows.shape[1]


def test_the_tables_are_the_standards(shared):
    tables = json.loads((shared / "tables/38901-delay-lines.json").read_text())
    assert len(tables) == len(delay_lines()) == 13
    for name, table in tables.items():
        keys = [key for key in ("delays", "powers", "aod", "zod", "aoa", "zoa") if key in table]
        np.testing.assert_array_equal(delay_lines()[name.lower()].paths.T, [table[k] for k in keys])


@pytest.mark.parametrize("name", delay_lines())
def test_delay_spread_and_frequency_correlation(name):
    line = delay_lines()[name]
    spread = float(name[5:] or 150)
    delays = line.paths[:, 0] * 1e-9 * (1 if line.nanoseconds else spread)
    rms = np.cov(delays, aweights=line.powers, bias=True) ** 0.5
    assert rms == pytest.approx(spread * 1e-9, rel=0.01)
    options = {} if line.nanoseconds else {"delay_spread_ns": spread}
    measured = covariance(responses(120, model=name, **options), axis=2)[0]
    expected = np.exp(2j * np.pi * np.outer(FREQUENCIES, delays)) @ line.powers
    np.testing.assert_allclose(measured / measured[0], expected, atol=0.05)
    assert measured[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("model", ["kronecker", "tdl-b100"])
def test_one_run_has_jakes_correlation_within_frames_and_across_them(model):
    dopplers = [0, 1500, 3000, 3000]
    frames = (1000 * np.arange(400)[:, None] + np.arange(3)).ravel()  # runs of three, far apart
    run = responses(frames, model=model, max_doppler_hz=dopplers)[:, :, ::8]
    lags = np.arange(18) * 160 / RATE
    for user, doppler in enumerate(dopplers):
        link = run[..., user, :].reshape(400, 18, -1)
        matrix = covariance(link, 1)
        measured = np.array([matrix.diagonal(lag).mean() for lag in range(18)])
        np.testing.assert_allclose(
            measured / measured[0], j0(2 * np.pi * doppler * lags), atol=0.05
        )
    assert np.mean(np.abs(link) ** 2) == pytest.approx(1, abs=0.08)
    assert np.mean(np.abs(link) ** 4) == pytest.approx(2, abs=0.3)  # Rayleigh


def test_tdl_antennas_are_independent_and_its_direct_ray_is_ricean():
    run = responses(150, model="tdl-d", speed_kmh=540, carrier_hz=6e9, drop_frames=1)
    np.testing.assert_allclose(covariance(run[:, 0, 0].reshape(-1, 6), 1), np.eye(6), atol=0.12)
    direct, turns = delay_lines()["tdl-d"].powers[0], 2 * np.pi * 3002 * np.arange(6) * 160 / RATE
    expected = direct * np.exp(0.7j * turns) + (1 - direct) * j0(turns)
    np.testing.assert_allclose(covariance(run, 1)[:, 0], expected, atol=0.02)
    assert np.mean(np.abs(run) ** 4) == pytest.approx(2 - direct**2, abs=0.05)


@pytest.mark.parametrize("options", [{"max_doppler_hz": 2000}, {"correlation": 0.0}])
def test_kronecker_correlation_on_a_dual_polarised_panel(options):
    profile = PROFILE.changed({"array.polarisations": 2})
    run = responses(range(0, 15_000, 100), profile, **options)[:, :1, ::4]
    angles = Angles.draw(generator(1, Purpose.ANGLES), 4)
    across, upward = azimuth_correlation(angles, 3, 0.5), elevation_correlation(angles, 2, 0.5)
    for user in range(4):
        expected = np.kron(np.eye(2), np.kron(across[user], upward[user]))
        np.testing.assert_allclose(covariance(run[..., user, :], -1), expected, atol=0.11)


@pytest.mark.parametrize("name", ["cdl-c", "cdl-e"])
def test_cdl_correlation_in_space_and_time_is_the_mean_over_its_angles(name):
    """The formula draws each cluster's angles from the Laplacians that its rays stand for."""
    line, random = delay_lines()[name], np.random.default_rng(1)
    offsets = random.laplace(0, 0.5**0.5, (4, len(line.powers), 2000))
    offsets[:, 0] *= not line.line_of_sight
    angles = line.paths.T[2:, :, None] + offsets * np.reshape(line.spreads, (4, 1, 1))
    azimuth, zenith, user_azimuth, user_zenith = np.radians(angles)
    y, z = np.sin(zenith) * np.sin(azimuth + np.radians(25)), np.cos(zenith)
    waves = [np.exp(1j * np.pi * (c * y - r * z)) for c in range(3) for r in range(2)]
    leakage = np.full(len(line.powers), 10 ** (-line.cross_polarisation_db / 10))
    leakage[0] *= not line.line_of_sight
    same, crossed = (
        np.mean(waves, axis=2) @ (line.powers * share)
        for share in (1, (1 - leakage) / (1 + leakage))
    )
    shifts = 3000 * np.sin(user_zenith) * np.cos(user_azimuth - np.radians(140))
    turns = np.exp(2j * np.pi * np.multiply.outer(np.arange(6) * 160 / RATE, shifts))

    options = {"azimuths_deg": 25, "headings_deg": 140, "max_doppler_hz": 3000, "drop_frames": 1}
    run = responses(150, PROFILE.changed({"array.polarisations": 2}), model=name, **options)
    np.testing.assert_allclose(covariance(run, -1)[:, 0], [*same, *crossed], atol=0.07)
    np.testing.assert_allclose(
        covariance(run, 1)[:, 0], turns.mean(axis=2) @ line.powers, atol=0.06
    )


def rays(drops=1):
    random = np.random.default_rng(2)
    return {
        "gains": complex_noise(random, drops, 6, 4, 5) / 5**0.5,
        "delays": random.uniform(0, 60 / RATE, (drops, 4, 5)),  # the prefix is 32 samples
        "dopplers": random.uniform(-30e3, 30e3, (drops, 4, 5)),
    }


def test_rays_beyond_the_prefix_are_simulated_truly_with_a_warning(warnings):
    given, times = rays(), np.arange(3 * LENGTH) / RATE
    tones = np.array([-2.8e6, 0.3e6, 1e6, 2.8e6])
    channel = mumimo.Channel(PROFILE, 200, rays=given)
    sent = np.exp(2j * np.pi * np.outer(times, tones)).reshape(3, LENGTH, 4)
    received = np.concatenate([channel.propagate(frame).samples for frame in sent])
    (gains,), (delays,), (dopplers,) = given.values()
    waves = np.exp(2j * np.pi * (tones[:, None] + dopplers) * (times[:, None, None] - delays))
    error = received - np.einsum("mnr,tnr->tm", gains, waves)
    steady = (np.arange(len(times)) % LENGTH < LENGTH - 8) & (times > 70 / RATE)
    assert np.abs(error[steady]).max() < 0.01
    mumimo.Channel(PROFILE, rays=given)
    assert warnings.text.count("after the prefix of 32 samples") == 1


def test_ray_files_in_every_container_and_in_sionnas_layout(tmp_path):
    given = rays(2)
    expected = responses(3, rays=given)
    np.testing.assert_array_equal(expected[0], expected[2])
    np.savez(tmp_path / "rays.npz", **given)
    scipy.io.savemat(tmp_path / "rays.mat", {"scene": given})
    with h5py.File(tmp_path / "rays.h5", "w") as file:
        file.create_group("run").update(given)
    padded = {
        key: np.concatenate([values, values[..., :1] * np.nan], -1) for key, values in given.items()
    }
    sionna = {
        "a": given["gains"][:, None, :, :, None, :, None],
        "tau": given["delays"][:, None],
        "doppler": given["dopplers"][:, None],
    }
    for source in (*tmp_path.iterdir(), padded, sionna):
        np.testing.assert_allclose(responses(3, rays=source), expected, atol=1e-5)


def test_path_loss_is_named_or_normalised(tmp_path, warnings):
    taps = complex_noise(np.random.default_rng(1), 6, 4, 3) * [[1e-6], [1e-6], [1e-7], [0]]
    scipy.io.savemat(tmp_path / "h.mat", {"taps": taps})
    level = 10 * np.log10(np.sum(np.abs(taps) ** 2) / 24)
    assert mumimo.Channel(PROFILE, taps=tmp_path / "h.mat").fading.gain_db == pytest.approx(level)
    assert f"{-level:.1f} dB below" in warnings.text and "zero for user 3" in warnings.text
    fading = mumimo.Channel(PROFILE, taps=tmp_path / "h.mat", normalise=True).fading
    np.testing.assert_allclose(fading.pdp(0).sum(axis=0), [1, 1, 1, 0], atol=1e-5)


def test_a_late_frame_alone_its_truth_pickled_and_a_change_of_speed():
    def truth(channel):
        channel.restart(10**9)
        return channel.propagate(np.zeros((LENGTH, 4))).truth

    slow, fast = (mumimo.Channel(PROFILE, model="CDL-A", speed_kmh=speed) for speed in (3, 100))
    truth(slow)
    slow.set_speed(100)
    copied = pickle.loads(pickle.dumps(truth(slow)))
    np.testing.assert_array_equal(copied.response(LAYOUT), truth(fast).response(LAYOUT))


def test_models_on_the_command_line_and_in_a_sweep(cli):
    flags = ["--profile", "testbed-16x4", "--model", "tdl-c300", "--speed", "3,3,3,10"]
    assert cli.json("simulate", *flags, "--snr", 15, "--frames", 2)["packets_delivered"] == 8
    for options in ({"rays": rays()}, {"model": "cdl-c", "max_doppler_hz": [1, 2, 3, 4]}):
        out = cli.folder / f"{len(options)}.json"
        mumimo.sweep(PROFILE, "lmmse", [20], max_frames=2, workers=0, out=out, **options)
        assert mumimo.load_sweep(out).points[0].frames == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "tdl-f"}, "tdl-c300"),
        ({"speed_kmh": -3}, "speed in km/h"),
        ({"speed_kmh": float("nan")}, "speed in km/h"),
        ({"speed_kmh": [1, 2, 3]}, "one number or 2"),
        ({"speed_kmh": 3, "max_doppler_hz": 3}, "only one"),
        ({"speed_kmh": 3, "carrier_hz": 3.5}, "carrier frequency in Hz"),
        ({"max_doppler_hz": 1e6}, "too fast"),
        ({"model": "tdl-a", "delay_spread_ns": 1e8}, "samples at most"),
        ({"model": "tdl-a30", "delay_spread_ns": 30}, "A to E"),
        ({"model": "tdl-a", "azimuths_deg": 30}, "CDL"),
        ({"model": "tdl-a", "correlation": 0.5}, "kronecker"),
        ({"model": "tdl-a", "taps": np.ones((6, 2, 1))}, "only one"),
        ({"normalise": True}, "stored"),
        ({"taps": [1, 2]}, "NumPy array"),
        ({"rays": {"gains": np.ones((6, 2, 3))}}, "no array named 'delays'"),
        ({"rays": {"gains": np.ones((6, 2, 3)), "delays": np.ones((3, 2))}}, r"not \(3, 2\)"),
        ({"rays": {"gains": np.ones((1, 5, 2, 3)), "delays": np.zeros((2, 3))}}, "5 antennas"),
        ({"rays": {"gains": np.ones((6, 2, 1)), "delays": [-1e-6, 0]}}, "negative delay"),
        ({"rays": {"gains": np.ones((6, 2, 1)), "delays": [100, 0]}}, "samples at most"),
        ({"rays": {"gains": np.ones((6, 2, 5000)), "delays": 0}}, "4096"),
    ],
)
def test_bad_models_are_refused(options, cause):
    with pytest.raises(mumimo.InputError, match=cause):
        mumimo.Channel(small_profile(), **options)


def test_the_layers_of_a_phone_share_a_radio_and_short_slots_keep_their_length():
    grants = [{"rnti": 1, "mcs": 4, "dmrs_ports": [0, 1]}, {"rnti": 2, "mcs": 4, "dmrs_ports": [2]}]
    profile = mumimo.load_profile("nr-4x2", {"carrier.subcarrier_spacing": 60e3, "grants": grants})
    options = {"speed_kmh": [0, 50], "impairments": {"user_offset": 0.01, "user_delay": 2}}
    channel = mumimo.Channel(profile, model="tdl-a30", **options)
    for layout in map(profile.slot_layout, range(2)):
        arrival = channel.propagate(np.zeros((layout.length, 3)))
        assert len(arrival.samples) == layout.length
        assert arrival.truth.response(layout).shape == (3, 4, 14, len(layout.bins))
    whole = arrival.truth.impulse_response
    assert layout.length < profile.frame_length
    assert whole.radios.delays[0] == whole.radios.delays[1] != whole.radios.delays[2]
    assert (np.abs(whole.modes[:, 1]).max(axis=(0, 2)) > 1e-4).tolist() == [False, False, True]
