"""What the receivers achieve, and what they survive."""

import dataclasses

import numpy as np
import pytest
from support import complex_noise, small_profile

from gnuradio import mumimo
from gnuradio.mumimo.link.truth import nmse
from gnuradio.mumimo.receiver.recipes import RECIPES

BLIND = [name for name, recipe in RECIPES.items() if not recipe.oracle]
PANEL = {"array.rows": 8, "array.columns": 8, "array.spacing": 0.5}


def measure(profile, receiver, ebn0_db, frames, **options):
    results = mumimo.sweep(
        profile,
        [receiver],
        [ebn0_db],
        seed=1,
        max_frames=frames,
        errors=frames,
        workers=0,
        **options,
    )
    return results.points[0]


@pytest.mark.parametrize(
    ("profile", "receiver", "ebn0_db", "frames", "most"),
    [
        ("paper-64x8", "ep-qa-l", 9, 300, 1e-4),
        ("paper-16x8", "ep-qa-l", 10, 300, 2e-5),
        ("paper-64x8", "ep-joint", 8, 300, 5e-4),
        ("paper-64x8", "ep-joint", 9, 300, 5e-5),
        ("paper-16x8", "ep-joint", 9, 1000, 4e-5),
    ],
)
def test_sensitivity(profile, receiver, ebn0_db, frames, most):
    point = measure(profile, receiver, ebn0_db, frames)
    assert point.ber().value <= most
    assert point.diverged_frames == 0


def test_early_stopping_is_early_and_nearly_free():
    early, full = (measure("paper-64x8", "ep-joint", 8, 30, early_stop=on) for on in (True, False))
    assert early.sums[-1].bit_errors <= 1.15 * full.sums[-1].bit_errors
    assert full.mean_iterations == 15
    assert measure("paper-64x8", "ep-joint", 10, 60).mean_iterations <= 5


@pytest.mark.parametrize("receiver", ["ep-joint", "ep-qa-l"])
@pytest.mark.parametrize(("name", "nmse_db"), [("paper-64x8", -11.1), ("paper-16x8", -17.6)])
def test_another_implementations_recordings(shared, receiver, name, nmse_db):
    truth = np.load(shared / f"captures/{name}.truth.npz")
    samples = mumimo.open_recording(shared / f"captures/{name}").read()
    options = {"noise_variance": float(truth["noise_variance"]), "early_stop": False}
    decoder = mumimo.Receiver(name, receiver, **options)
    results = [decoder.decode(frame) for frame in np.split(samples, len(truth["bits"]))]
    np.testing.assert_array_equal([result.bits for result in results], truth["bits"])
    error = np.mean(
        [nmse(*pair) for pair in zip(truth["taps"], (r.taps for r in results), strict=True)]
    )
    assert 10 * np.log10(error) < nmse_db + 0.15


def test_3gpp_channels(shared):
    profile = mumimo.load_profile("paper-64x8", PANEL)

    def lost(receiver, name):
        point = measure(profile, receiver, 10, 12, taps=shared / f"channels/{name}.npz")
        assert point.nmse_db().value < 3
        return point.sums[-1].lost_frames

    assert sum(lost("ep-joint", name) for name in ("umi", "uma", "cdlc")) <= 1
    assert lost("ep-qa-l", "cdlc") > 3


def test_the_guard_returns_a_sound_iterate_when_the_undamped_algorithm_diverges():
    point = measure("paper-16x8", "ep-qa-l", 10, 30, damping=1)
    assert 3 <= point.diverged_frames <= 20
    assert point.nmse_db().value < -4


def test_lmmse_reaches_the_closed_form_estimation_error():
    profile = mumimo.load_profile("paper-64x8", {"array.spacing": 100})
    scenario, pdp = mumimo.Scenario(profile, 14, 1), np.array(profile.channel.powers)
    receiver = scenario.receiver("lmmse")
    errors = [receiver.decode(f.samples).taps - f.truth.taps for f in scenario.frames(10)]
    theory = (pdp / (1 + 16 * pdp / scenario.noise_variance)).sum()
    assert np.mean(np.abs(errors) ** 2) * 16 == pytest.approx(theory, rel=0.03)


def test_the_bound_reaches_uncoded_qpsk_theory():
    from scipy.special import erfc

    profile = mumimo.load_profile("paper-16x8", {"modulation": "qpsk", "code.kind": "none"})
    point = measure(profile, "mfb", 5, 20, taps=np.ones((16, 8, 1)))
    assert point.ber().value == pytest.approx(erfc(np.sqrt(7 / 9 * 10**0.5)) / 2, rel=0.05)


@pytest.mark.parametrize("receiver", ["ep-joint", "ep-qa-l"])
def test_learning_the_noise_costs_under_a_tenth_of_a_decibel(receiver):
    told = measure("paper-64x8", receiver, 8.0, 30)
    learned = measure("paper-64x8", receiver, 8.1, 30, learn_noise=True)
    assert learned.ber().value <= told.ber().value


@pytest.mark.parametrize("receiver", ["ep-joint", "ep-qa-l"])
def test_each_antennas_noise_is_learned(receiver):
    floors = np.linspace(-6, 6, 16)
    scenario = mumimo.Scenario("paper-16x8", 15, 1, impairments={"antenna_noise_db": floors})
    decoder = scenario.receiver(receiver)
    learned = np.mean(
        [decoder.decode(f.samples).noise_variance for f in scenario.frames(4)], axis=0
    )
    np.testing.assert_allclose(10 * np.log10(learned / scenario.noise_variance), floors, atol=1.2)


@pytest.mark.parametrize("receiver", BLIND)
def test_scale_changes_no_decision(receiver):
    (frame,) = mumimo.Scenario("paper-16x8", 10 if receiver != "lmmse" else 19, 2).frames(1)
    decoder = mumimo.Receiver("paper-16x8", receiver)
    reference = decoder.decode(frame.samples)
    for scale in (1e-25, 1e-6, 0.037, 1e4, 1e25):
        result = decoder.decode(frame.samples * np.float32(scale))
        np.testing.assert_array_equal(result.bits, reference.bits)
        np.testing.assert_allclose(result.noise_variance / scale**2, reference.noise_variance, 1e-2)


@pytest.mark.parametrize("receiver", ["ep-joint", "ep-qa-l"])
@pytest.mark.parametrize("ebn0_db", [20, 40, 60])
@pytest.mark.parametrize("learn_noise", [False, True])
def test_unequal_users_at_high_snr(receiver, ebn0_db, learn_noise):
    options = {"user_gains_db": np.linspace(-5, 5, 8).tolist(), "learn_noise": learn_noise}
    point = measure("paper-16x8", receiver, ebn0_db, 5, early_stop=False, **options)
    assert (point.diverged_frames, point.sums[-1].bit_errors) == (0, 0)


def test_tracking_a_static_channel_nears_the_bound():
    bound = measure("paper-64x8", "mfb", 7.1, 150, correlation=1)
    tracked = measure("paper-64x8", "ep-joint", 7.5, 150, correlation=1, track_channel=True)
    assert tracked.ber().value <= bound.ber().value
    assert tracked.nmse_db().value < -18


def test_tracking_notices_an_abrupt_change_and_follows_a_turning_phase():
    before, after = (mumimo.Scenario("paper-64x8", 9, seed, correlation=1) for seed in (1, 2))
    receiver, errors = before.receiver(track_channel=True), []
    for index, frame in enumerate([*before.frames(6), *after.frames(1)]):
        result = receiver.decode(frame.samples * 1j**index)
        errors.append(10 * np.log10(nmse(frame.truth.taps * 1j**index, result.taps).mean()))
        assert (result.bits != frame.bits).sum() < 30
    assert errors[5] < errors[0] - 5
    assert errors[6] == pytest.approx(errors[0], abs=0.7)


@pytest.mark.parametrize("receiver", RECIPES)
@pytest.mark.parametrize("kind", ["zero", "huge", "tiny", "nan", "some nan", "noise", "constant"])
@pytest.mark.parametrize("told", [None, 1.0])
def test_hopeless_input_gives_a_finite_result(receiver, kind, told):
    (frame,) = mumimo.Scenario(small_profile(), 10, 1).frames(1)
    noise = complex_noise(np.random.default_rng(1), *frame.samples.shape)
    samples = {
        "zero": 0 * noise,
        "huge": 3e38 * np.sign(noise.real),
        "tiny": 1e-42 * noise,
        "nan": np.nan * noise,
        "some nan": np.where(noise.real > 1, np.inf, frame.samples),
        "noise": 1e12 * noise,
        "constant": 0 * noise + 5,
    }[kind]
    result = mumimo.Receiver(small_profile(), receiver, noise_variance=told).decode(
        samples, frame.truth
    )
    for name in ("symbols", "taps", "pdp", "noise_variance", "sinr_db", "evm_db"):
        assert np.isfinite(getattr(result, name)).all(), name
    assert (result.bad_samples > 0) == (kind in ("huge", "nan", "some nan"))


@pytest.mark.parametrize("receiver", BLIND)
def test_a_blind_receiver_is_never_shown_the_truth(receiver):
    recipe, seen = RECIPES[receiver], []

    def spy(frame):
        seen.append(frame.truth)
        return recipe.detector(frame)

    (frame,) = mumimo.Scenario(small_profile(), 10, 1).frames(1)
    watched = dataclasses.replace(recipe, detector=spy)
    mumimo.Receiver(small_profile(), watched).decode(frame.samples, frame.truth)
    assert seen == [None]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"receiver": "zf"}, "ep-joint, ep-qa-l"),
        ({"receiver": "mfb"}, "needs ground truth"),
        ({"receiver": "ep-qa-l", "track_channel": True}, "cannot track"),
        ({"iterations": 101}, "1 to 100"),
        ({"noise_variance": 0}, "positive"),
        ({"noise_variance": [1, 2]}, "one noise variance or 6"),
        ({}, "144 samples of 6 antennas"),
    ],
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(mumimo.InputError, match=cause):
        mumimo.Receiver(small_profile(), **options).decode(np.zeros((144, 5)))
