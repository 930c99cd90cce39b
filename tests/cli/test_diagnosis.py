"""What `decode` says when frames do not decode, or none is found."""

import numpy as np
import pmt
import pytest
from plain_air import Air, at_rate
from support import through

from gnuradio import mumimo


def skewed(air):
    samples = air.received()
    samples[:, :8] = np.roll(samples[:, :8], 300, axis=0)
    return samples


FAULTS = {
    "silence": lambda air: 0 * air.received(),
    "no-signal": lambda air: air.received(sent=0 * air.sent) + air.tone(9.1, 10),
    "weak-signal": lambda air: air.received(-5),
    "rate": lambda air: at_rate(air.received(), 1.5),
    "offset": lambda air: air.turned(air.received(), 11),
    "mirror": lambda air: air.received().conj(),
    "skew": skewed,
    "clipping": lambda air: np.sign(air.received().real) + 1j * np.sign(air.received().imag),
    "interference": lambda air: air.received() + sum(air.interferer(20) for _ in range(6)),
    "too-short": lambda air: air.received()[: air.starts[0] + 1900],
}


def causes(cli, samples, *flags):
    np.save(cli.folder / "air.npy", samples.astype(np.complex64))
    found = cli.json("decode", "air.npy", "--profile", "testbed-16x4", *flags)["diagnosis"]
    assert all(finding["message"] in cli.stderr for finding in found)
    return [finding["cause"] for finding in found]


def test_a_good_link_gets_no_advice(cli):
    assert causes(cli, Air(1).received()) == []


@pytest.mark.parametrize("cause", FAULTS)
def test_the_cause_is_named_and_no_other(cli, cause):
    assert causes(cli, FAULTS[cause](Air(2))) == [cause]


@pytest.mark.parametrize(
    "changes",
    [
        {"modulation": "64qam"},
        {"ofdm.symbols": 10},
        {"ofdm.symbols": 24},
        {"ofdm.used": [[-40, 39]]},
    ],
)
def test_another_profile_is_not_taken_for_dropped_samples(cli, changes):
    assert causes(cli, Air(3, gap=0, changes=changes).received()) == ["profile"]
    assert "dropped" not in cli.stderr


def test_the_advice_on_an_offset_works(cli):
    air = Air(4)
    assert causes(cli, air.turned(air.received(), -9.7)) == ["offset"]
    flag = cli.stderr[cli.stderr.index("--frequency-offset") :].split()[0].rstrip(".")
    users = cli.json("decode", "air.npy", "--profile", "testbed-16x4", flag)["users"]
    assert [user["packets"] for user in users] == [4] * 4


def test_the_report_message_carries_the_diagnosis():
    air = Air(5, 2)
    chain = [mumimo.frame_synchroniser(air.profile), mumimo.turbo_receiver(air.profile, threads=1)]
    _, reports = through(air.received().conj(), chain, np.uint8, 4, listen="report")
    assert [pmt.to_python(report)["diagnosis"][:7] for report in reports] == ["mirror:"] * 2
