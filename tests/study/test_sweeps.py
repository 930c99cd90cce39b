import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from conftest import ROOT
from support import SMALL_FLAGS, small_profile

from gnuradio import mumimo
from gnuradio.mumimo.study.batches import Outcome
from gnuradio.mumimo.study.claims import distance
from gnuradio.mumimo.study.complexity import flops, resized
from gnuradio.mumimo.study.points import Point

LONG = ["sweep", *SMALL_FLAGS, "--receiver", "ep-joint,lmmse", "--ebn0", "6:8:2", "--seed", 3]
LONG += ["--frames", 700, "--errors", 400]


def counts(results):
    return [(point.receiver, point.ebn0_db, point.frames, point.sums) for point in results.points]


@pytest.fixture(scope="module")
def expected():
    options = {"seed": 3, "max_frames": 700, "errors": 400, "workers": 0}
    results = mumimo.sweep(small_profile(), ["ep-joint", "lmmse"], [6, 8], **options)
    assert {point.frames < 700 for point in results.points} == {True, False}  # both ways to end
    return counts(results)


def wait_for_frames(path, process):
    while not (path.exists() and any(point.frames for point in mumimo.load_sweep(path).points)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)


@pytest.mark.parametrize(("workers", "name"), [(1, "a.json"), (2, "a.csv")])
def test_any_number_of_workers_gives_the_same_results(cli, expected, workers, name):
    cli(*LONG, "--workers", workers, "--out", name)
    results = mumimo.load_sweep(cli.folder / name)
    assert counts(results) == expected
    assert (results.plan["seed"], results.version) == (3, mumimo.__version__)
    assert mumimo.load_profile(results.plan["profile"]) == small_profile()


@pytest.mark.parametrize("receiver", ["ep-joint", "ep-qa"])
def test_a_sweep_agrees_with_simulate(cli, receiver):
    total = cli.json("simulate", *SMALL_FLAGS, "--receiver", receiver, "--ebn0", 6, "--frames", 40)
    (point,) = mumimo.sweep(small_profile(), [receiver], [6], max_frames=40, workers=0).points
    assert point.sums[-1].bit_errors == total["bit_errors"] > 0
    assert point.nmse_db().value == pytest.approx(total["nmse_db"], abs=1e-4)
    assert point.mean_iterations == total["mean_iterations"]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_it_listens_on_loopback_only_and_resumes_exactly(cli, expected, ending):
    process = cli.start(*LONG, "--workers", 1, "--out", "a.csv", start_new_session=True)
    wait_for_frames(cli.folder / "a.csv", process)
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    sockets = [link for member in family for link in member.net_connections()]
    assert {link.laddr.ip for link in sockets if link.status == "LISTEN"} == {"127.0.0.1"}
    os.killpg(process.pid, ending)
    assert "Traceback" not in process.communicate()[1]
    assert mumimo.load_sweep(cli.folder / "a.csv").completion < 1
    cli(*LONG, "--workers", 0, "--out", "a.csv")
    assert counts(mumimo.load_sweep(cli.folder / "a.csv")) == expected


def test_a_real_cluster_survives_losing_a_worker(cli, expected):
    address_file, started = cli.folder / "scheduler.json", []

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", address_file]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        started.append(subprocess.Popen(command, cwd=cli.folder, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0")
        address = None
        while address is None:
            time.sleep(0.1)
            with contextlib.suppress(OSError, ValueError):
                address = json.loads(address_file.read_text())["address"]
        dask("worker", "--nthreads", "1", "--no-nanny")
        process = cli.start(*LONG, "--scheduler", address, "--out", "a.json")
        wait_for_frames(cli.folder / "a.json", process)
        started[1].kill()  # the only worker so far, with batches in hand
        assert process.poll() is None
        dask("worker", "--nthreads", "1", "--no-nanny")
        dask("worker", "--nthreads", "1", "--no-nanny")
        process.communicate()
    finally:
        for member in started:
            member.kill()
            member.wait()
    assert process.returncode == 0
    assert counts(mumimo.load_sweep(cli.folder / "a.json")) == expected


@pytest.mark.parametrize("name", ["a.json", "a.csv"])
def test_other_parameters_or_damage_are_refused_and_the_file_is_left(tmp_path, name):
    def run(seed=0):
        options = {"vary": {"modulation": ["qpsk", "16qam"]}, "max_frames": 3, "workers": 0}
        return mumimo.sweep(small_profile(), ["lmmse"], [4], out=path, seed=seed, **options)

    path = tmp_path / name
    first = run()
    assert first.points[1].bits == 2 * first.points[0].bits + 36
    whole = path.read_text()
    assert run().points == first.points
    for text, seed, cause in (
        (whole, 1, "seed is 0 there and 1 here"),
        (whole[: len(whole) * 9 // 10], 0, "cannot read|damaged"),
        (whole.replace(str(first.points[0].bits), "99999"), 0, "damaged"),
        ("", 0, "cannot read"),
    ):
        path.write_text(text)
        with pytest.raises(mumimo.InputError, match=cause):
            run(seed)
        assert path.read_text() == text


def point_of(errors, ebn0_db=0.0, bits=10_000):
    point = Point("test", ebn0_db, {})
    for count in errors:
        point.add(Outcome(bits, [int(count)], [0.1], 1, False, 0.0))
    return point


def test_intervals_cover_the_truth_when_errors_come_in_bursts():
    random = np.random.default_rng(1)
    trials = [(random.random(200) < 0.04) * random.geometric(1 / 50, 200) for _ in range(300)]
    limits = np.array([point_of(errors).ber() for errors in trials])
    assert 0.93 < np.mean((limits[:, 1] <= 2e-4) & (limits[:, 2] >= 2e-4)) < 0.995
    assert point_of([0] * 100).ber().high > 0


def test_the_distance_between_two_curves():
    def curve(shift):
        return [
            point_of([10**4, 10**4] if i else [10**6] * 2, 2 * i + shift, 10**9) for i in (0, 1)
        ]

    gap = distance(curve(1.5), curve(0), 1e-4)
    assert gap.low < gap.value == pytest.approx(1.5) and gap.high < 1.6
    assert distance(curve(1.5), curve(0), 1e-7) is None


def test_operation_counts_are_the_papers():
    paper = mumimo.load_profile("paper-64x8")
    assert flops(paper)["ep-qa-l"].total == pytest.approx(54e6, rel=0.01)
    for size, quoted in ((64, 100), (1024, 23000)):
        counts = flops(resized(paper, size))
        assert counts["bp-mf"].total / counts["ep-qa-l"].total == pytest.approx(quoted, rel=0.2)


STORED = sorted((ROOT / "docs/results").glob("16x8-boost8.*.csv"))


@pytest.mark.parametrize(
    ("receiver", "ebn0_db"),
    [
        *[(name, level) for name in ("ep-joint", "ep-qa-l", "ep-qa", "mfb") for level in (7, 7.5)],
        *[("bp-ga", 7), ("bp-mf", 7.5), ("bp-mf-m", 8), ("lmmse", 10)],
    ],
)
def test_each_receiver_keeps_to_its_stored_curve_on_other_frames(receiver, ebn0_db):
    sweeps = [mumimo.load_sweep(path) for path in STORED]
    (stored,) = (
        p for s in sweeps for p in s.points if (p.receiver, p.ebn0_db) == (receiver, ebn0_db)
    )
    options = {"seed": 2, "max_frames": 24, "iterations": 15, "workers": 0}
    (ours,) = mumimo.sweep(sweeps[0].plan["profile"], [receiver], [ebn0_db], **options).points
    assert ours.ber().low < stored.ber().high and stored.ber().low < ours.ber().high
    assert ours.ber().value < 4 * stored.ber().high
    if receiver != "mfb":
        assert ours.nmse_db().low - 0.1 < stored.nmse_db().high
        assert stored.nmse_db().low - 0.1 < ours.nmse_db().high


@pytest.mark.parametrize(
    ("profile", "ebn0_db", "frames", "reference"),
    [
        ("paper-64x8", 7, 100, 2.9e-4),
        ("paper-64x8", 8, 500, 2.9e-5),
        ("paper-16x8", 8, 500, 4.1e-5),
    ],
)
def test_the_bound_is_within_twice_an_independent_prototypes(profile, ebn0_db, frames, reference):
    options = {"seed": 1, "max_frames": frames, "errors": frames, "workers": 0}
    (point,) = mumimo.sweep(profile, ["mfb"], [ebn0_db], **options).points
    assert reference / 2 < point.ber().value < reference * 2


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_plots_show_the_measured_values(tmp_path, suffix, magic):
    path = Path(tmp_path / f"ber.{suffix}")
    lines = {line.get_label(): line for line in mumimo.plot(STORED, path).axes[0].lines}
    assert magic in path.read_bytes()[:400]
    points = mumimo.load_sweep(STORED[0]).points
    assert lines[points[0].receiver].get_ydata()[0] == points[0].ber().value
