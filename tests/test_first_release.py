"""What was written against the first release, or saved by it, still works.

Its examples run in test_examples.py, and its recording and profile in test_structure.py.
"""

import json
import shutil

import pytest
from conftest import ROOT
from released_interface import flags, grc_parameters, parameters

from gnuradio import mumimo

RELEASED = ROOT / "tests/stored/release-1"
INTERFACE = {
    kind: {name: words.split() for name, words in entries.items()}
    for kind, entries in json.loads((RELEASED / "interface.json").read_text()).items()
}


@pytest.mark.parametrize("name", INTERFACE["python"])
def test_arguments_keep_their_names_and_places(name):
    then, now = INTERFACE["python"][name], parameters(name)
    positional = [word for word in then if not word.startswith("*")]
    assert now[: len(positional)] == positional
    assert {word.lstrip("*") for word in then} <= {word.lstrip("*") for word in now}


def test_no_grc_parameter_is_gone():
    """GRC would ignore it in silence."""
    for name, then in INTERFACE["grc"].items():
        assert set(then) <= set(grc_parameters(ROOT / "grc" / name)), name


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_no_flag_is_gone(command):
    assert set(INTERFACE["flags"][command]) <= set(flags(command))


def test_its_results_are_intact_and_its_example_profile_loads():
    results = sorted((ROOT / "docs/results").glob("*-*.csv"))
    assert results and all(mumimo.load_sweep(path).intact for path in results)
    assert mumimo.load_profile(ROOT / "examples/renew.toml").frame_length == 3680


def test_a_sweep_that_it_began_goes_on(cli):
    path = shutil.copy(RELEASED / "begun.csv", cli.folder)
    link = ["--profile", "paper-16x8", "--receiver", "ep-qa-l", "--iterations", 2, "--ebn0", 9]
    assert mumimo.load_sweep(path).points[0].frames == 4
    (point,) = cli.json("sweep", *link, "--frames", 8, "--workers", 0, "--out", path)["points"]
    whole = cli.json("simulate", *link, "--frames", 8)
    assert point["iterations"][-1]["bit_errors"] == pytest.approx(whole["bit_errors"], rel=1e-3)
