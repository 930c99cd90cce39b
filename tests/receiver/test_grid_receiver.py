"""Wide bands, moving users and interference, mostly on channels made in plain NumPy."""

import numpy as np
import pytest
from plain_air import Air
from support import complex_noise

from gnuradio import mumimo

WIDE = {"ofdm.subcarriers": 1024, "ofdm.used": [[-306, -1], [1, 306]], "ofdm.prefix": 72}
WIDE |= {"channel.taps": 56, "channel.early": 8, "channel.late": 8}


def frames_of(air, samples):
    return [samples[start : start + air.profile.frame_length] for start in air.starts]


def decoded(air, samples, name="ep-joint", **options):
    receiver = mumimo.Receiver(air.profile, name, **options)
    return [receiver.decode(frame) for frame in frames_of(air, samples)]


def lost(air, results):
    right = np.array([result.bits for result in results]) == air.bits
    passed = np.array([result.crc_ok for result in results])
    assert right[passed].all()
    return int((~passed).sum())


def moving(air, doppler_hz, snr_db):
    """Each of four taps is a sum of 16 rays that come from all around."""
    times, shape = np.arange(len(air.sent)) / air.profile.sample_rate, (16, air.profile.antennas)
    received = air.gaussian(len(times), shape[1]) * air.amplitude(-snr_db)
    for delay, power in enumerate([0.5, 0.25, 0.15, 0.1]):
        for sent in air.sent.T:
            shifts = doppler_hz * np.cos(2 * np.pi * air.random.random(16))
            rays = np.exp(2j * np.pi * np.outer(times, shifts)).astype(np.complex64)
            gains = complex_noise(air.random, *shape) * (power / 16) ** 0.5
            received += np.roll(sent, delay)[:, None] * (rays @ gains)
    return received


def between_samples(air, snr_db):
    """Six paths at fractional delays, made on each symbol's own subcarriers."""
    layout, profile = air.profile.layout, air.profile
    delays = air.random.uniform(0, profile.channel.taps - 1, (profile.users, 6))
    ramps = np.exp(-2j * np.pi * np.fft.fftfreq(layout.size)[:, None, None] * delays)
    gains = complex_noise(air.random, profile.users, 6, profile.antennas) / 6**0.5
    response = np.einsum("knp,npm->knm", ramps, gains)
    received = air.gaussian(len(air.sent), profile.antennas) * air.amplitude(-snr_db)
    for start, prefix in zip(air.starts[0] + layout.starts, layout.prefixes, strict=True):
        spectrum = np.fft.fft(air.sent[start : start + layout.size], axis=0)
        period = np.fft.ifft(np.einsum("kn,knm->km", spectrum, response), axis=0)
        received[start - prefix : start + layout.size] += period[np.arange(-prefix, layout.size)]
    return received


def sent_symbols(profile, bits):
    samples, layout = mumimo.Transmitter(profile).send(bits), profile.layout
    windows = samples[layout.starts[:, None] + np.arange(layout.size)]
    grid = np.fft.fft(windows, axis=1, norm="ortho")[:, layout.bins] / profile.ofdm.amplitude
    return grid[layout.is_data].T


def test_400_hz_of_doppler_needs_a_receiver_that_follows_the_channel():
    air = Air(1, 6)
    samples = moving(air, 400, 15)
    assert lost(air, decoded(air, samples)) == 0
    still = decoded(air, samples, follow_channel=False, reject_interference=False)
    assert lost(air, still) > 12


def test_pilots_in_mid_frame_stand_faster_fading():
    plain, helped = Air(2, 4), Air(2, 4, changes={"pilots.middle": [8]})
    assert lost(helped, decoded(helped, moving(helped, 1100, 15))) <= 1
    assert lost(plain, decoded(plain, moving(plain, 1100, 15))) > 4


def test_the_estimate_follows_the_channel_through_the_frame():
    scenario = mumimo.Scenario("testbed-16x4", 26, 1, aligned=True, max_doppler_hz=400)
    (frame,), profile = scenario.frames(1), scenario.profile
    truth = frame.truth.response(profile.layout, profile.channel.early)
    errors = np.abs(scenario.receiver().decode(frame.samples).response - truth) ** 2
    assert errors.mean(axis=(0, 1, 3)).max() < 0.02 * np.mean(np.abs(truth) ** 2)


def test_a_still_channel_pays_nothing_for_being_followed():
    air = Air(3, 25)
    samples = air.received(-3)
    still = decoded(air, samples, follow_channel=False, reject_interference=False)
    assert lost(air, decoded(air, samples)) <= lost(air, still) < 60


@pytest.mark.parametrize("early_stop", [True, False])
def test_256qam_on_fractional_delays_has_no_floor_at_the_bands_edges(early_stop):
    air = Air(4, 1, changes=WIDE | {"modulation": "256qam"})
    (result,) = decoded(air, between_samples(air, 40), iterations=4, early_stop=early_stop)
    assert lost(air, [result]) == 0
    errors = np.abs(result.symbols - sent_symbols(air.profile, air.bits[0])) ** 2
    by_subcarrier = errors.reshape(4, -1, 612).mean(axis=(0, 1))
    assert by_subcarrier.mean() < 1e-4 and by_subcarrier[300:312].mean() < 1e-3


@pytest.mark.parametrize("name", ["ep-joint", "ep-qa-l", "lmmse"])
@pytest.mark.parametrize("snr_db", [-9, -5, 0, 5, 12, 20, 28])
@pytest.mark.parametrize("packets", [True, False])
def test_the_sinr_is_that_against_the_sent_symbols(name, snr_db, packets):
    air = Air(snr_db + 10, 2, changes={"frame.packets": packets})
    results = decoded(air, air.received(snr_db), name)
    sent = [sent_symbols(air.profile, bits) for bits in air.bits]
    errors = np.mean(np.abs([result.symbols for result in results] - np.array(sent)) ** 2)
    reported = np.mean([10 ** (-result.sinr_db / 10) for result in results])
    assert 10 * np.log10(reported / errors) == pytest.approx(0, abs=1)


@pytest.mark.parametrize("snr_db", [5, 20, 35])
def test_an_easy_frame_takes_one_pass_and_still_tells_the_truth(snr_db):
    air = Air(5, 1)
    samples = air.received(snr_db)
    (quick,), (full,) = (decoded(air, samples, early_stop=on, iterations=6) for on in (True, False))
    assert (quick.iterations, full.iterations) == (1, 6) and lost(air, [quick]) == 0
    assert quick.sinr_db == pytest.approx(full.sinr_db, abs=3)
    assert quick.noise_variance.mean() == pytest.approx(air.amplitude(-snr_db) ** 2, rel=0.1)
    difference = np.abs(quick.response - full.response) ** 2
    assert difference.mean() < 0.15 * 10 ** (-snr_db / 10)


@pytest.mark.parametrize("told", [False, True])
@pytest.mark.parametrize(("db", "snr_db"), [(10, 2), (20, 12)])
def test_an_interferer_is_rejected(told, db, snr_db):
    air = Air(6, 4)
    samples = air.received(snr_db) + air.interferer(db, (4, 2, 1))
    noise = air.amplitude(-snr_db) ** 2 if told else None
    results = decoded(air, samples, noise_variance=noise)
    assert lost(air, results) == 0 and all(result.interference for result in results)
    assert lost(air, decoded(air, samples, reject_interference=False)) > 8


@pytest.mark.parametrize("db", [0, 10, 20])
def test_a_neighbour_whose_preamble_lies_on_ours_is_rejected(db):
    impairments = {"interferer_db": db, "interferer_aligned": True}
    scenario = mumimo.Scenario("testbed-16x4", 21, 1, aligned=True, impairments=impairments)
    receiver = scenario.receiver()
    assert all(receiver.decode(frame.samples).crc_ok.all() for frame in scenario.frames(4))


def test_no_interference_is_seen_where_there_is_none():
    air = Air(7, 12)
    samples = air.received(-2)
    on, off = (decoded(air, samples, reject_interference=flag) for flag in (True, False))
    assert not any(result.interference for result in on)
    assert lost(air, on) == lost(air, off)


def test_each_polarisation_has_its_own_beams():
    panel = {"array.rows": 4, "array.columns": 4, "array.spacing": 0.5, "array.polarisations": 2}
    errors = []
    for calibrated in (True, False):
        profile = mumimo.load_profile("testbed-16x4", panel | {"array.calibrated": calibrated})
        scenario = mumimo.Scenario(profile, 12, 1, aligned=True, model="cdl-c")
        (frame,) = scenario.frames(1)
        truth = frame.truth.response(profile.layout, profile.channel.early)
        response = scenario.receiver().decode(frame.samples).response
        errors.append(np.mean(np.abs(response - truth) ** 2))
    assert errors[0] < 0.85 * errors[1]


@pytest.mark.parametrize("name", ["ep-joint", "lmmse"])
@pytest.mark.parametrize(
    "kind", ["zero", "huge", "tiny", "nan", "noise", "constant", "one antenna"]
)
@pytest.mark.parametrize("told", [None, 1.0])
def test_hopeless_input_gives_a_finite_result_and_no_packet(name, kind, told, recwarn):
    noise = complex_noise(np.random.default_rng(1), 2528, 16)
    samples = {
        "zero": 0 * noise,
        "huge": 3e38 * np.sign(noise.real),
        "tiny": 1e-42 * noise,
        "nan": np.nan * noise,
        "noise": 1e12 * noise,
        "constant": 0 * noise + 5,
        "one antenna": noise * (np.arange(16) == 3),
    }[kind]
    result = mumimo.Receiver("testbed-16x4", name, noise_variance=told).decode(samples)
    assert not result.crc_ok.any()
    for figure in ("symbols", "taps", "response", "noise_variance", "sinr_db", "frequency_offset"):
        assert np.isfinite(getattr(result, figure)).all(), figure
    assert result.sinr_db.max() < 3 and not recwarn
