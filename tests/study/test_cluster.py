"""Sweeps on a Dask cluster on loopback that lacks workers, has wrong ones, or breaks."""

import os
import subprocess
import sys

import dask
import pytest
from distributed import LocalCluster
from support import small_profile

from gnuradio import mumimo

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def sweep(**options):
    return mumimo.sweep(small_profile(), ["lmmse"], [6, 8], max_frames=30, **options)


def counts(results):
    return [(point.frames, point.sums) for point in results.points]


@pytest.fixture(scope="module")
def expected():
    return counts(sweep(workers=0))


@pytest.fixture
def cluster(tmp_path):
    """A scheduler with no worker. Those that it starts are threads of this process."""
    options = {"protocol": "tcp://", "processes": False, "threads_per_worker": 1, **LOOPBACK}
    options |= {"worker_dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with (
        dask.config.set(
            {"distributed.comm.timeouts.connect": "2s"}
        ),  # to close without a scheduler
        LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **options) as cluster,
    ):
        yield cluster


def once(action):
    """A `progress` that acts after the first batch."""
    pending = [action]
    return lambda _: pending and pending.pop()()


def test_no_worker(cluster, tmp_path, caplog):
    with pytest.raises(ConnectionError, match=r"no worker for 1 s.*a\.csv.*resumes"):
        sweep(scheduler=cluster.scheduler_address, worker_timeout=1, out=tmp_path / "a.csv")
    assert "has no worker; waiting up to 1 s" in caplog.text


def test_one_worker_of_two_is_lost(cluster, expected):
    cluster.scale(2)
    cluster.wait_for_workers(2)
    crash = lambda: cluster.sync(cluster.workers[0].close)  # noqa: E731
    assert counts(sweep(scheduler=cluster.scheduler_address, progress=once(crash))) == expected
    assert len(cluster.scheduler.workers) == 1


def test_a_lost_scheduler_loses_no_saved_result(cluster, tmp_path, expected):
    cluster.scale(1)
    out, crash = tmp_path / "a.json", lambda: cluster.sync(cluster.scheduler.close)
    with pytest.raises(ConnectionError, match=r"lost the Dask scheduler.*resumes"):
        sweep(scheduler=cluster.scheduler_address, progress=once(crash), out=out)
    assert 0 < mumimo.load_sweep(out).completion < 1
    assert counts(sweep(workers=0, out=out)) == expected


def test_workers_without_our_release_are_named_and_not_used(cluster, tmp_path, expected, caplog):
    """The worker's `gnuradio` has no module of ours at first, and then an old one."""
    package, address = tmp_path / "other/gnuradio", cluster.scheduler_address
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    command = [
        sys.executable,
        "-B",
        "-m",
        "dask",
        "worker",
        address,
        "--no-nanny",
        "--no-dashboard",
    ]
    command += ["--nthreads", "1", "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    worker = subprocess.Popen(command, env=environment, cwd=tmp_path, stderr=subprocess.DEVNULL)
    try:
        cluster.wait_for_workers(1, timeout=60)
        with pytest.raises(mumimo.InputError, match="cannot import gr-mumimo"):
            sweep(scheduler=address)
        (package / "mumimo.py").write_text("__version__ = '0.0.1'")
        with pytest.raises(mumimo.InputError, match=r"has gr-mumimo 0\.0\.1, and this is"):
            sweep(scheduler=address)
        cluster.scale(1)
        cluster.wait_for_workers(2)
        assert counts(sweep(scheduler=address)) == expected
        assert "not using 1 of the Dask workers" in caplog.text
    finally:
        worker.kill()
        worker.wait()
