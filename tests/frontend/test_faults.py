"""Each kind of fault from the field, over a range of its size, on samples made in plain NumPy."""

import numpy as np
import pytest
from plain_air import Air, at_rate

from gnuradio import mumimo


@pytest.mark.parametrize("subcarrier", [-61.2, -20.4, 0.4, 7, 33.3, 58])
@pytest.mark.parametrize("db", [-15, 0, 20])
def test_a_tone_anywhere(subcarrier, db):
    air = Air(round(1000 + 10 * subcarrier + db), 3)
    synchroniser, frames = air.found(air.received() + air.tone(subcarrier, db))
    assert air.are_all(frames) and air.delivers_all(frames)
    assert db < 0 or synchroniser.health.summary()["tones"] == [pytest.approx(subcarrier, abs=0.5)]


def test_several_tones_at_once():
    air = Air(1)
    tones = air.tone(-40.7, 20) + air.tone(11.1, 10) + air.tone(60.2, 20)
    _, frames = air.found(air.received() + tones)
    assert air.are_all(frames) and air.delivers_all(frames)


@pytest.mark.parametrize("db", [0, 10, 20])
@pytest.mark.parametrize("powers", [(1,), (4, 2, 1)])
def test_a_wideband_interferer(db, powers):
    air = Air(db + len(powers))
    _, frames = air.found(air.received() + air.interferer(db, powers))
    assert air.are_all(frames) and air.delivers_all(frames)


@pytest.mark.parametrize("offset", [-4, -2.5, -0.51, 0.8, 1, 3.49, 4])
@pytest.mark.parametrize("snr_db", [4, 30])
def test_a_common_offset(offset, snr_db):
    air = Air(round(100 + 10 * offset), 3)
    _, frames = air.found(air.turned(air.received(snr_db), offset))
    assert air.are_all(frames) and air.delivers_all(frames)
    assert [frame.frequency_offset for frame in frames] == pytest.approx([offset] * 3, abs=0.02)


@pytest.mark.parametrize(
    "offsets", [[0.05, -0.05, 0, 0.02], [0.2, -0.2, 0.1, -0.1], [-0.2] + [0.2] * 3]
)
@pytest.mark.parametrize("common", [0, -2.3])
def test_free_running_users(offsets, common):
    air = Air(2, 3)
    _, frames = air.found(air.received(sent=air.turned(air.sent, np.add(offsets, common))))
    assert air.are_all(frames) and air.delivers_all(frames)
    measured = mumimo.Receiver(air.profile).decode(frames[0].samples).frequency_offset
    assert measured + frames[0].frequency_offset - common == pytest.approx(offsets, abs=0.003)


@pytest.mark.parametrize("ppm", [-100, 20, 100])
@pytest.mark.parametrize("symbols", [4, 16, 200])
def test_a_clock_error_at_any_frame_length(ppm, symbols):
    air, ratio = Air(symbols, 2, changes={"ofdm.symbols": symbols, "users": 2}), 1 + ppm * 1e-6
    synchroniser, frames = air.found(at_rate(air.received(), ratio))
    assert air.are_all(frames, ratio) and air.delivers_all(frames)
    if symbols == 200:
        assert synchroniser.health.summary()["clock_error_ppm"] == pytest.approx(ppm, abs=3)


@pytest.mark.parametrize(
    ("rate", "centre"), [(1.923077e6, 0), (2e6, 0), (2.5e6, -2e5), (3.84e6, 7e5), (10e6, -3e6)]
)
def test_another_rate_and_centre(rate, centre):
    air = Air(3, 2)
    ratio = rate / air.profile.sample_rate
    samples = at_rate(air.received(), ratio)
    samples *= np.exp(2j * np.pi * centre / rate * np.arange(len(samples)))[:, None]
    _, frames = air.found(samples, rate, centre)
    assert air.are_all(frames, ratio) and air.delivers_all(frames)


@pytest.mark.parametrize("rate", [1e6, 1.923077e6, 5e6])
def test_a_waveform_played_and_recorded_at_another_rate_is_taken_as_it_is(rate):
    air = Air(4, 2)
    synchroniser, frames = air.found(air.received(), rate)
    assert air.are_all(frames) and air.delivers_all(frames)
    assert synchroniser.health.resampled_frames == 0


@pytest.mark.parametrize("lag", [25, 200, 1500, 5000])
@pytest.mark.parametrize("late", [range(8), range(12, 16), [5]])
@pytest.mark.parametrize("noisy_ends", [False, True])
def test_antennas_that_start_late_are_aligned_or_set_aside(lag, late, noisy_ends):
    air = Air(lag, 10)
    padding = air.gaussian(lag, 16) * air.amplitude(-15) * noisy_ends
    samples = np.concatenate([air.received(), padding])
    samples[:, late] = np.roll(samples[:, late], lag, axis=0)
    synchroniser, frames = air.found(samples)
    assert len(air.packets(frames)) >= 36
    health = synchroniser.health
    named = {m for m, _ in health.antenna_delays} | {*health.antennas_set_aside}
    assert (named or {*health.usual(health.absent_antennas)}) in ({*late}, {*range(16)} - {*late})


@pytest.mark.parametrize("lost", [40, 363, 2000])
def test_a_radio_that_slips_costs_one_frame_at_most(lost):
    air = Air(lost, 6)
    samples, place = np.pad(air.received(), ((0, lost), (0, 0))), air.starts[2] + 1200
    samples[place:-lost, :8] = samples[place + lost :, :8].copy()
    assert len(air.packets(air.found(samples)[1])) >= 20


@pytest.mark.parametrize("offset", [0, 1.3])
def test_a_mirrored_array_is_decoded(offset):
    air = Air(5, 3)
    samples = air.turned(air.received(), offset)
    synchroniser, frames = air.found(samples.imag + 1j * samples.real)
    assert air.are_all(frames) and air.delivers_all(frames)
    assert synchroniser.health.mirrored_frames == 3


@pytest.mark.parametrize("user", range(4))
def test_a_mirrored_user_is_named_and_leaves_the_others_alone(user):
    air = Air(user, 3)
    air.sent[:, user] = air.sent[:, user].conj()
    synchroniser, frames = air.found(air.received())
    assert synchroniser.health.summary()["mirrored_users"] == [user]
    assert sum(sender != user for _, sender in air.packets(frames)) == 9


@pytest.mark.parametrize("fault", ["noise", "clipped", "loud", "late"])
def test_one_faulty_user_leaves_the_others_alone(fault):
    air = Air(6, 3)
    own = air.sent[:, 0]
    own[:] = {
        "noise": air.gaussian(len(own)) * air.level,
        "clipped": np.sign(own.real) * air.level + 1j * np.sign(own.imag) * air.level,
        "loud": 10 * own,
        "late": np.roll(own, 90),
    }[fault]
    assert sum(user != 0 for _, user in air.packets(air.found(air.received())[1])) == 9


def unbalanced(samples, gain_db, phase):
    quadrature = samples.imag * np.cos(phase) + samples.real * np.sin(phase)
    return samples.real + 1j * 10 ** (gain_db / 20) * quadrature


@pytest.mark.parametrize(("gain_db", "phase"), [(1, 0.1), (3, 0.3)])
def test_the_arrays_iq_imbalance_is_corrected(gain_db, phase):
    air = Air(7, 2)
    sizes = air.random.uniform(-1, 1, (2, 16))
    _, frames = air.found(unbalanced(air.received(30), gain_db * sizes[0], phase * sizes[1]))
    assert air.delivers_all(frames)
    assert mumimo.Receiver(air.profile).decode(frames[0].samples).sinr_db.min() > 28


@pytest.mark.parametrize("gain_db", [0.5, 1.5])
def test_a_users_iq_imbalance_counts_as_distortion(gain_db):
    air, gain = Air(8, 1), 10 ** (gain_db / 20)
    air.sent[:, 0] = unbalanced(air.sent[:, 0], gain_db, 0)
    (frame,) = air.found(air.received(35))[1]
    result = mumimo.Receiver(air.profile).decode(frame.samples)
    assert result.crc_ok.all()
    # Its data have an image, and so do its pilots, on another user's subcarriers.
    assert -4 < result.sinr_db[0] - 20 * np.log10((gain + 1) / (gain - 1)) < 0.5
