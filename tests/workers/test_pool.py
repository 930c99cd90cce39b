"""The worker pool, with forked workers and with new interpreters."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from gnuradio.mumimo.workers import Pool, WorkerLost


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def test_results_come_in_order_and_whole_whatever_their_size_and_layout():
    def work(number, array):
        time.sleep(0.002 * (number % 3))
        return number, os.getpid(), array, 2 * array.T

    random = np.random.default_rng(1)
    sizes = [0, 1, 300, 5, 4000, 70_000, 2, 9000] * 3
    arrays = [random.normal(size=(size, 6))[:, :: 1 + size % 2] for size in sizes]
    with Pool(work, 2) as pool:
        pool.start()
        results, pids = [job.result() for job in pool.map(enumerate(arrays))], pool.pids
    assert [result[0] for result in results] == list(range(len(sizes)))
    assert {result[1] for result in results} == set(pids)
    for (_, _, same, doubled), array in zip(results, arrays, strict=True):
        np.testing.assert_array_equal(same, array)
        np.testing.assert_array_equal(doubled, 2 * array.T)
    assert not any(map(is_running, pids))


@pytest.mark.parametrize(("workers", "seconds"), [(1, 0.1), (4, 0)])
def test_one_worker_or_a_short_run_starts_no_process(workers, seconds):
    def work():
        end = time.thread_time() + seconds
        while time.thread_time() < end:
            pass
        return os.getpid()

    with Pool(work, workers) as pool:
        assert {job.result() for job in pool.map([()] * 4)} == {os.getpid()}
        assert pool.pids == []


def test_exceptions_a_new_function_and_a_death_cost_only_their_own_jobs(caplog):
    class Refusal(Exception):
        pass

    def work(number):
        if number == 3:
            raise Refusal("three")
        if number == 10:
            os.kill(os.getpid(), signal.SIGKILL)
        return number

    with Pool(work, 1) as pool:
        pool.start()
        jobs = list(pool.map((number,) for number in range(20)))
        pool.function = lambda number: (-number, os.getpid())
        assert pool.submit(5).result() == (-5, *pool.pids)
    with pytest.raises(Refusal, match="three") as raised:
        jobs[3].result()
    assert "in work" in str(raised.value.__cause__)
    lost = {number for number, job in enumerate(jobs) if isinstance(job.error, WorkerLost)}
    assert {10} <= lost <= {10, 11}
    assert all(jobs[number].result() == number for number in set(range(20)) - lost - {3})
    assert "died (signal 9" in caplog.text


class Unloadable:
    def __call__(self):
        return os.getpid()

    def __reduce__(self):
        return int, ("no number",)


@pytest.mark.parametrize("function", [Unloadable(), lambda _=threading.Lock(): os.getpid()])  # noqa: B008
def test_a_function_that_cannot_travel_runs_here_with_a_warning(caplog, function):
    with Pool(function, 1) as pool:
        pool.start()
        assert pool.submit().result() == os.getpid()
    assert caplog.text.count("frames run on one core") == 1


UNGUARDED = """
import sys, threading, time
from gnuradio.mumimo.workers import Pool
print("began", flush=True)
if sys.argv[1] == "threaded":
    threading.Thread(target=time.sleep, args=[60], daemon=True).start()
pool = Pool(lambda: time.sleep(60), 2)
pool.start()
job = pool.submit()
print(*pool.pids, flush=True)
job.result()
"""


@pytest.mark.parametrize("kind", ["alone", "threaded"])
def test_no_worker_runs_the_script_again_or_outlives_a_killed_parent(tmp_path, kind):
    (tmp_path / "script.py").write_text(UNGUARDED)
    command = [sys.executable, tmp_path / "script.py", kind]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == "began\n"
        pids = parent.stdout.readline().split()
        assert len(pids) == 2 and all(map(is_running, pids))
        parent.kill()
        assert parent.stdout.read() == ""  # it returns once every worker has closed the pipe
    while any(map(is_running, pids)):
        time.sleep(0.01)
