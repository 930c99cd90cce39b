import json
import os
import re
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import sigmf
from support import SMALL_FLAGS

from gnuradio import mumimo
from gnuradio.mumimo.cli.flags import RECEIVERS
from gnuradio.mumimo.receiver.recipes import RECIPES


def test_simulate_record_and_decode_with_no_flag(cli):
    sent = cli.json(
        *("simulate", "--profile", "testbed-16x4", "--snr", 10, "--impair", "testbed"),
        *("--frames", 6, "--record", "air", "--bits-out", "sent.npz"),
    )
    assert (sent["packets_delivered"], sent["packets_wrong"], sent["bits"]) == (24, 0, 24 * 357 * 8)
    sigmf.fromfile(cli.folder / "air.sigmf-meta").validate()
    text = cli("decode", "air.sigmf-meta", "--out", "got.npz", "--plot", "seen.png")
    assert all(word in text for word in ("packets", "CRC failures", "SINR", "offset", "EVM"))
    truth, got = np.load(cli.folder / "sent.npz"), np.load(cli.folder / "got.npz")
    np.testing.assert_array_equal(got["bits"], truth["bits"])
    np.testing.assert_allclose(got["start"], truth["start"], atol=4)
    assert got["crc_ok"].all() and got["crc_ok"].shape == (6, 4) and got["bits"].dtype == np.uint8
    assert (cli.folder / "seen.png").stat().st_size > 10_000


@pytest.mark.parametrize("profile", ["paper-16x8", "testbed-64x8"])
def test_transmit_decodes_as_if_through_cables(cli, profile):
    cli("transmit", "--profile", profile, "--frames", 3, "--out", "tx", "--bits-out", "sent.npz")
    assert cli.json("decode", "tx", "--out", "got.npz")["frames"] == 3
    truth, got = np.load(cli.folder / "sent.npz"), np.load(cli.folder / "got.npz")
    for key in ("bits", "start"):
        np.testing.assert_array_equal(got[key], truth[key])
    first = mumimo.Transmitter(profile).send(truth["bits"][0])
    np.testing.assert_array_equal(
        np.fromfile(cli.folder / "tx.sigmf-data", "<c8", first.size), first.ravel()
    )


def test_decode_another_implementations_recording(cli, shared):
    path = shared / "captures/paper-16x8.sigmf-meta"
    cli("decode", path, "--profile", "paper-16x8", "--noise-var", 0.817, "--out", "got.npz")
    truth = np.load(shared / "captures/paper-16x8.truth.npz")
    np.testing.assert_array_equal(np.load(cli.folder / "got.npz")["bits"], truth["bits"])
    assert "16 channels, but profile paper-64x8 has 64" in cli.refuses("decode", path)


def test_a_cut_recording_keeps_its_whole_frames(cli):
    cli("simulate", *SMALL_FLAGS, "--frames", 3, "--record", "air")
    data = cli.folder / "air.sigmf-data"
    data.write_bytes(data.read_bytes()[:-1001])
    total = cli.json("decode", "air")
    assert (total["frames"], total["partial_frames"]) == (2, 1)
    assert "partial frame" in cli.stderr and "cut short" in cli.stderr


def test_no_frames(cli):
    assert cli.json("simulate", "--frames", 0)["bits"] == 0
    np.save(cli.folder / "quiet.npy", np.zeros((16, 9000), np.complex64))
    cli("decode", "quiet.npy", "--profile", "testbed-16x4", "--out", "got.npz", "--plot", "a.svg")
    assert np.load(cli.folder / "got.npz")["bits"].shape == (0, 4, 2856)
    assert "no frame" in cli.stderr


def test_frames_too_faint_to_find_are_counted_as_missed(cli):
    total = cli.json("simulate", "--profile", "testbed-16x4", "--snr", -30, "--frames", 12)
    assert (total["frames"], total["missed_frames"], total["packets_delivered"]) == (12, 12, 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate --set channel.taps=20", "16-sample prefix"),
        ("simulate --set users", "KEY=VALUE"),
        ("simulate --profile nowhere", "paper-16x8"),
        ("simulate --receiver zf", "bp-mf-m"),
        ("simulate --ebn0 nan", "between -100 and 200"),
        ("simulate --ebn0 ten", "--ebn0"),
        ("simulate --threads 0", "1 to 64"),
        ("simulate --seed -1", "at least 0"),
        ("simulate --record no/such/folder", "no folder"),
        ("simulate --impair gap=5", "preamble"),
        ("decode missing.sigmf-meta", "No such file"),
        ("decode any --receiver mfb", "ground truth"),
        ("sweep --ebn0 9:5 --out a.csv", "rising"),
        ("sweep --ebn0 5 --vary rows=1,2 --out a.csv", "array.rows"),
        ("sweep --ebn0 5 --out a.txt", ".json or .csv"),
        ("plot a.csv --out a.gif", ".pdf"),
        ("grc nothing", "live_link"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(cli, arguments, cause):
    assert cause in cli.refuses(*arguments.split())
    assert not list(cli.folder.iterdir())


def test_an_output_never_replaces_an_input(cli):
    cli("simulate", *SMALL_FLAGS, "--frames", 1, "--record", "air")
    before = (cli.folder / "air.sigmf-data").read_bytes()
    (cli.folder / "alias.npz").symlink_to("air.sigmf-data")
    for name in ("air.sigmf-data", "alias.npz"):
        assert "is an input" in cli.refuses("decode", "air.sigmf-meta", "--out", name)
    assert (cli.folder / "air.sigmf-data").read_bytes() == before


def test_a_full_disk_leaves_the_old_output_whole(cli):
    def small_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    cli("transmit", "--frames", 1, "--out", "tx")
    before = {path: path.read_bytes() for path in cli.folder.iterdir()}
    cli("transmit", "--frames", 9, "--out", "tx", status=1, preexec_fn=small_files)
    assert {path: path.read_bytes() for path in cli.folder.iterdir()} == before


@pytest.mark.parametrize(
    "flags",
    [
        "--set array.rows=100000",
        "--set users=1000000",
        "--set ofdm.subcarriers=1000000000",
        "--set ofdm.symbols=1000000",
        "--iterations 1000000",
        "--set ofdm.subcarriers=8192 --set ofdm.symbols=256 --set users=64",
        "--set ofdm.subcarriers=4096 --set array.rows=256",
    ],
)
def test_oversized_links_are_refused_under_a_memory_cap(cli, flags):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (400 << 20, 400 << 20))

    cli("simulate", *flags.split(), status=2, preexec_fn=cap)
    assert "must be a whole number from" in cli.stderr


def test_ctrl_c_keeps_what_was_decoded(cli):
    process = cli.start("simulate", "--frames", 10**6, "--record", "air", "--json")
    while sum(path.stat().st_size for path in cli.folder.iterdir()) < 30 * 1152 * 512:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    total = json.loads(process.communicate()[0])
    assert process.returncode == 130 and total["interrupted"] and total["frames"] > 10
    assert mumimo.open_recording(cli.folder / "air").length >= total["frames"] * 1152


def test_memory_stays_flat_and_no_frame_is_lost(cli):
    def peak_bytes(frames):
        process = cli.start("simulate", "--frames", frames, "--ebn0", 16, "--threads", 2, "--json")
        peak = 0
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak = max(
                [peak, *(1024 * int(size) for size in re.findall(r"VmHWM:\s+(\d+)", status))]
            )
            time.sleep(0.05)
        total = json.loads(process.communicate()[0])
        assert (total["frames"], total["bit_errors"]) == (frames, 0)
        return peak

    short, long = peak_bytes(100), peak_bytes(800)
    assert long < 400e6 and long - short < 20e6


def test_help_imports_nothing_heavy_and_lists_every_receiver():
    command = [sys.executable, "-X", "importtime", "-m", "gnuradio.mumimo", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "simulate" in done.stdout and "numpy" not in done.stderr
    assert RECEIVERS.split(", ") == list(RECIPES)[:9]


def test_profiles_prints_a_file_that_loads(cli):
    (cli.folder / "mine.toml").write_text(cli("profiles", "testbed-16x4", "--set", "users=2"))
    assert mumimo.load_profile(cli.folder / "mine.toml").users == 2
    assert "testbed-64x8" in cli("profiles")


def test_complexity(cli):
    table = cli.json("complexity", "--no-measure", "--plot", "a.pdf")
    assert table["subcarriers"]["128"] == table["receivers"]
    assert table["receivers"]["bp-ga"]["relative"] > 5


def test_doctor_finds_a_healthy_installation_and_a_broken_one(cli):
    from gnuradio.mumimo import kernels

    assert f"{kernels.simd_path()} in use" in cli("doctor")
    (cli.folder / "numpy.py").write_text("__version__ = '9.0'")
    broken = cli("doctor", status=1, env=os.environ | {"PYTHONPATH": str(cli.folder)})
    assert "FAULT  NumPy" in broken and "pip install numpy==" in broken
