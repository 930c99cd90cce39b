import numpy as np
import pytest
import tomli_w
from hypothesis import assume, given
from hypothesis import strategies as st

from gnuradio import mumimo
from gnuradio.mumimo.link.profile_files import built_in_profiles
from gnuradio.mumimo.settings import flatten

OWN = '# Antennes à 28 GHz\nusers = 5\nmodulation = "64-QAM"\n[array]\nrows = 9\nspacing = 0.5\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "own.toml").write_bytes(OWN.replace("\n", line_end).encode(encoding))
    profile = mumimo.load_profile(tmp_path / "own.toml")
    assert (profile.name, profile.users, profile.antennas) == ("own", 5, 36)
    assert (profile.constellation.bits, profile.array.column_spacing) == (6, 0.5)


@pytest.mark.parametrize("name", built_in_profiles())
def test_a_profile_survives_toml(tmp_path, name):
    profile = mumimo.load_profile(name)
    (tmp_path / "saved.toml").write_text(tomli_w.dumps(profile.to_table()))
    assert mumimo.load_profile(tmp_path / "saved.toml") == profile


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"channel.taps": 17}, "17, longer than the 16-sample prefix"),
        ({"users": 9}, "pilots do not fit.*14 pilot bins.*need 16"),
        ({"pilots.per_user": 17}, "need 136 subcarriers"),
        ({"users": 65}, "from 1 to 64"),
        ({"users": 2.5}, "whole number"),
        ({"users": True}, "whole number"),
        ({"array.rows": 1000}, "from 1 to 1024"),
        ({"array.spacing": float("nan")}, "finite"),
        ({"array.row": 4}, "array.rows"),
        ({"ofdm.subcarriers": 10**9}, "to 8192"),
        ({"ofdm.subcarriers": 8192, "array.rows": 256}, "antennas x samples"),
        ({"ofdm.subcarriers": 2048, "users": 64, "array.rows": 64}, "antennas x users"),
        ({"ofdm.used": [[5, 2]]}, "first, last"),
        ({"ofdm.first_prefixes": [16, 0]}, "symbol 1 needs a prefix"),
        ({"pilots.symbols": 8}, "leave none"),
        ({"pilots.grid": [{"bins": [500], "real": [1]}]}, "bin 500"),
        ({"modulation": "8psk"}, "qpsk, 16qam"),
        ({"code.feedback": 118}, "octal"),
        ({"code.feedback": 7}, "more bits"),
        ({"channel.pdp": [1, 2]}, "16 powers"),
        ({"frame.preamble": True}, "pilots.symbols >= 2"),
    ],
)
def test_an_impossible_profile_names_the_cause_and_the_limit(settings, cause):
    with pytest.raises(mumimo.InputError, match=cause):
        mumimo.load_profile("paper-64x8", settings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("users = ", "TOML"), ("format = 2", "format 2"), ("", "no setting"), ("base = 3", "base")],
)
def test_a_bad_file_is_refused(tmp_path, text, cause):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(mumimo.InputError, match=cause):
        mumimo.load_profile(tmp_path / "bad.toml")


JUNK = st.recursive(
    st.integers(-3, 300) | st.integers() | st.floats() | st.booleans() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["users", "bins", "symbols", "real", "imag"]), inner)
    ),
    max_leaves=5,
)


@given(
    st.sampled_from(built_in_profiles()),
    st.dictionaries(st.sampled_from(list(flatten(mumimo.Profile().to_table()))), JUNK, max_size=2),
)
def test_any_settings_give_a_usable_profile_or_a_clear_error(base, settings):
    try:
        profile = mumimo.load_profile(base, settings)
    except mumimo.InputError as error:
        assert len(str(error)) > 20
    else:
        bits = np.zeros((1, profile.payload_bits))
        assert np.isfinite(mumimo.Transmitter(profile, [0]).send(bits)).all()


@st.composite
def profiles(draw):
    size, users, taps = draw(st.integers(16, 100)), draw(st.integers(1, 5)), draw(st.integers(1, 6))
    preamble, guard = draw(st.booleans()), draw(st.integers(0, 3))
    feedback, forward = draw(st.sampled_from([(117, 155), (7, 5), (13, 15), (561, 753)]))
    settings = {
        "users": users,
        "modulation": draw(st.sampled_from(["qpsk", "16qam", "64qam", "256qam"])),
        "array.rows": users + draw(st.integers(1, 6)),
        "array.columns": draw(st.integers(1, 3)),
        "array.calibrated": draw(st.booleans()),
        "ofdm.subcarriers": size,
        "ofdm.used": [[guard, size - 1 - guard]],
        "ofdm.symbols": draw(st.integers(4, 7)),
        "ofdm.prefix": taps + draw(st.integers(0, 4)),
        "ofdm.amplitude": draw(st.sampled_from([1, 0.01])),
        "channel.taps": taps,
        "pilots.symbols": draw(st.integers(1, 2)) + preamble,
        "pilots.boost": draw(st.sampled_from([1, 4])),
        "pilots.closing": draw(st.booleans()),
        "code": {"feedback": feedback, "forward": forward},
        "frame": {"preamble": preamble, "packets": draw(st.booleans())},
    }
    try:
        return mumimo.load_profile("paper-64x8", settings)
    except mumimo.InputError:
        assume(False)


@given(profiles(), st.booleans())
def test_any_valid_profile_round_trips_without_noise(profile, learn_noise):
    scenario = mumimo.Scenario(profile, 200, 1, aligned=True)
    (frame,) = scenario.frames(1)
    result = scenario.receiver(learn_noise=learn_noise).decode(frame.samples)
    np.testing.assert_array_equal(result.bits, frame.bits)


@pytest.mark.parametrize("receiver", ["ep-joint", "ep-qa-l", "lmmse"])
@pytest.mark.parametrize(
    "settings",
    [
        {"users": 1, "array.rows": 1, "array.columns": 1},
        {"array.rows": 9, "array.columns": 7},
        {"users": 5},
        {"ofdm.subcarriers": 1024},
        {"users": 16, "pilots.symbols": 2, "modulation": "qpsk"},
        {"users": 2, "code.kind": "none"},
        {
            "users": 1,
            "pilots.symbols": 0,
            "pilots.grid": [{"bins": range(0, 128, 4), "real": [1] * 32}],
        },
    ],
)
def test_nothing_is_tied_to_the_papers_sizes(receiver, settings):
    scenario = mumimo.Scenario(mumimo.load_profile("paper-64x8", settings), 26, 1)
    (frame,) = scenario.frames(1)
    np.testing.assert_array_equal(
        scenario.receiver(receiver).decode(frame.samples).bits, frame.bits
    )
