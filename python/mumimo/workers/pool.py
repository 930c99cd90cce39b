"""Calls of one function, shared among worker processes."""

import os
import select
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from functools import cache
from typing import Any, Generic

from .. import limits
from ..errors import check_count, log
from .jobs import Job, T
from .process import Worker, can_fork
from .serving import MAX_DEPTH

#: Seconds of work that are done in this process before workers start, by whether they can fork.
START_AFTER = {True: 0.02, False: 0.2}


class Pool(Generic[T]):
    """Runs `function` on `workers` processes; 0 is one for each core.

    The first jobs run in this process, and so do all of them if there is one worker, so a short
    run starts no process. `function` is sent to each worker once, by cloudpickle, and may be
    replaced between jobs. Arguments and results go by plain pickle. The function must not keep
    the arrays among its arguments, which are views of shared memory.

    A worker holds up to `depth` jobs, so that the next is at hand when it finishes one. More than
    two make short jobs cheaper for this process, and later. A worker that dies fails its own jobs
    with WorkerLost and is replaced. One thread at a time may use a pool.
    """

    def __init__(self, function: Callable[..., T], workers: int = 0, depth: int = 2) -> None:
        check_count("threads", workers, 0, limits.THREADS)
        self.function, self.workers = function, workers or limits.usable_cores()
        check_count("a worker's depth", depth, 1, MAX_DEPTH)
        self._depth = depth
        self._pickled: tuple[object, bytes | None] = None, None
        self._running: dict[int, Worker] = {}  # by the descriptor of the connection
        self._poll = select.poll()
        self._started = self._serving = False
        self.cpu_seconds_here = self.cpu_seconds_in_workers = 0.0  # spent on jobs
        weakref.finalize(self, _end, self._running)

    def __enter__(self) -> "Pool[T]":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def pids(self) -> list[int]:
        return [worker.pid for worker in self._running.values()]

    @property
    def has_room(self) -> bool:
        """Whether `submit` would start its job without waiting for an earlier one."""
        return not self._serving or self._least_busy() is not None

    @property
    def window(self) -> int:
        """How many jobs to keep under way, so that one slow job does not idle the other workers."""
        return 2 * self._depth * self.workers

    def start(self) -> None:
        """Start the workers now, even if there is only one, and wait until they are ready."""
        self._start()
        while not all(worker.ready for worker in self._running.values()):
            self.collect()

    def submit(self, *arguments: Any) -> Job[T]:
        """The arguments are copied or used before this returns. It waits if workers are full."""
        job: Job[T] = Job(self.collect)
        function = self.function
        if self._running and not self._serving:
            self.collect(0)
        while not self.has_room:
            self.collect()
        worker = self._least_busy()
        if worker is not None and (pickled := self._pickle(function)):
            worker.send(job, pickled, arguments)
        else:
            self._run_here(job, function, arguments)
        return job

    def map(self, calls: Iterable[tuple[Any, ...]]) -> Iterator[Job[T]]:
        """A job for each tuple of arguments, in order. `calls` is read only as there is room."""
        jobs: deque[Job[T]] = deque()
        for arguments in calls:
            jobs.append(self.submit(*arguments))
            while jobs and (jobs[0].done or len(jobs) >= self.window):
                yield self._finished(jobs.popleft())
        while jobs:
            yield self._finished(jobs.popleft())

    def collect(self, seconds: float | None = None) -> None:
        """Finish the jobs that workers have answered, waiting at most `seconds` for the first."""
        for descriptor, _ in self._poll.poll(None if seconds is None else 1e3 * seconds):
            worker = self._running[descriptor]
            oldest = worker.jobs[0][0] if worker.jobs else None
            seconds_taken = worker.receive()
            if seconds_taken is None:
                self._remove(descriptor)
            elif worker.ready:
                self.cpu_seconds_in_workers += seconds_taken
            else:
                assert oldest is not None
                if oldest.error is None:
                    worker.ready = self._serving = True
                else:
                    self._remove(descriptor, repr(oldest.error))

    def close(self) -> None:
        """End the workers at once, and fail their jobs. Later jobs would start new ones."""
        _end(self._running)
        self._poll = select.poll()
        self._started = self._serving = False

    def _finished(self, job: Job[T]) -> Job[T]:
        while not job.done:
            self.collect()
        return job

    def _least_busy(self) -> Worker | None:
        best, fewest = None, self._depth
        for worker in self._running.values():
            if worker.ready and len(worker.jobs) < fewest:
                best, fewest = worker, len(worker.jobs)
        return best

    def _run_here(
        self, job: Job[T], function: Callable[..., T], arguments: tuple[Any, ...]
    ) -> None:
        began = time.thread_time()
        try:
            with _one_blas_thread():
                job.finish(function(*arguments))
        except Exception as error:
            job.finish(error=error)
        self.cpu_seconds_here += time.thread_time() - began
        if self.workers > 1 and not self._started:
            forking = can_fork()
            if self.cpu_seconds_here >= START_AFTER[forking]:
                # New interpreters take a third of a second, and work goes on here meanwhile.
                self.start() if forking else self._start()

    def _start(self) -> None:
        self._started = True
        for _ in range(self.workers - len(self._running)):
            if not self._add():
                break

    def _add(self) -> bool:
        pickled = self._pickle(self.function)
        if not pickled:
            return False
        try:
            worker = Worker(self._depth)
        except OSError as error:
            log.warning("no more than %d worker processes can start: %s", len(self._running), error)
            return False
        self._running[worker.connection.fileno()] = worker
        self._poll.register(worker.connection, select.POLLIN)
        worker.send(Job(self.collect), pickled, None)
        return True

    def _remove(self, descriptor: int, cause: str = "") -> None:
        worker = self._running.pop(descriptor)
        self._poll.unregister(descriptor)
        worker.kill()
        ending = worker.close()
        if worker.ready:
            log.warning("a worker process died (%s); the frames that it held are lost", ending)
            self._add()
        elif not self._running:
            log.warning("frames run on one core, since no worker starts: %s", cause or ending)
        self._serving &= bool(self._running)

    def _pickle(self, function: Callable[..., T]) -> bytes | None:
        if self._pickled[0] is not function:
            import cloudpickle

            try:
                self._pickled = function, cloudpickle.dumps(function)
            except Exception as error:
                log.warning("frames run on one core, since the receiver does not pickle: %s", error)
                self._pickled = function, None
        return self._pickled[1]


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _one_blas_thread() -> Any:
    """As in a worker. With more, BLAS rounds differently, and results would depend on the place."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":
        return nullcontext()
    return _libraries().limit(limits=1, user_api="blas")


def _end(running: dict[int, Worker]) -> None:
    for worker in running.values():
        worker.kill()
    while running:
        running.popitem()[1].close()
