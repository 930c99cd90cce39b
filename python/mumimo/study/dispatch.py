"""Handing tasks to those Dask workers that run our release, and noticing when there are none."""

import hashlib
import queue
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from distributed import Client, KilledWorker
from distributed import TimeoutError as DaskTimeout

from ..errors import InputError, log
from ..version import __version__

#: Seconds between looks at the workers, until a word about having none, and for any reply.
_POLL, _PATIENCE, _REPLY = 0.5, 3.0, 30.0
_PACKAGE = __name__.rsplit(".", 2)[0]


def _source_digest() -> str:
    """Two checkouts may differ under one version number, and give different counts."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("[a-z_]*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _Task(NamedTuple):
    key: Hashable
    arguments: tuple[Any, ...]
    workers: frozenset[str]  # that may run it


class Dispatcher:
    """Runs `function` on a cluster. A failure of the cluster is a ConnectionError."""

    def __init__(self, client: Client, function: Callable[..., Any], worker_timeout: float) -> None:
        self._client, self._function, self._timeout = client, function, worker_timeout
        self._address = client.scheduler.address
        self._threads: dict[str, int] = {}  # of each usable worker
        self._faults: dict[str, str | None] = {}  # of each worker that was examined
        self._tasks: dict[Any, _Task] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._polled_at, self._had_workers_at = -_POLL, time.monotonic()
        self._demand: Any = None

    @property
    def running(self) -> list[Any]:
        return [task.key for task in self._tasks.values()]

    @property
    def has_room(self) -> bool:
        return len(self._tasks) < 2 * sum(self._threads.values())

    def submit(self, key: Hashable, *arguments: Any) -> None:
        workers = frozenset(self._threads)
        with self._connection():
            future = self._client.submit(
                self._function, *arguments, pure=False, workers=sorted(workers)
            )
        self._tasks[future] = _Task(key, arguments, workers)
        future.add_done_callback(self._done.put)

    def collect(self) -> tuple[Any, Any] | None:
        """A finished task's key and result, or None after a short wait."""
        if time.monotonic() - self._polled_at > _POLL:
            self._poll()
            if self.has_room and self._done.empty():
                return None
        try:
            future = self._done.get(timeout=_POLL)
        except queue.Empty:
            return None
        if future not in self._tasks:
            return None
        with self._connection():
            try:
                result = future.result(timeout=_PATIENCE)
            except DaskTimeout:  # its worker died with the result, which is being made again
                self._done.put(future)
                return None
        return self._tasks.pop(future).key, result

    def _poll(self) -> None:
        with self._connection():
            present = self._client.nthreads(callback_timeout=_REPLY)
            self._faults = {w: fault for w, fault in self._faults.items() if w in present}
            self._examine([worker for worker in present if worker not in self._faults])
        self._threads = {w: n for w, n in present.items() if self._faults.get(w, "") is None}
        self._polled_at = time.monotonic()
        if not self._threads:
            self._wait_for_workers()
            return
        self._had_workers_at, self._demand = self._polled_at, None
        for future, task in list(self._tasks.items()):
            if task.workers.isdisjoint(self._threads):
                del self._tasks[future]
                self.submit(task.key, *task.arguments)

    def _examine(self, workers: list[str]) -> None:
        """With a function of the standard library, since one of ours might not load there."""

        def ask(name: str) -> dict[str, Any]:
            return self._client.run(
                resolve_name, name, workers=workers, on_error="return", callback_timeout=4 * _REPLY
            )

        if not workers:
            return
        versions, digests = ask(f"{_PACKAGE}:__version__"), ask(f"{__name__}:SOURCE_DIGEST")
        loaded = ask(f"{self._function.__module__}:__name__")
        for worker in versions.keys() & digests.keys() & loaded.keys():
            replies = versions[worker], loaded[worker], digests[worker]
            if not any(isinstance(reply, OSError) for reply in replies):  # or it has just left
                self._faults[worker] = _fault(*replies)
        faults = [f"{w} {self._faults[w]}" for w in workers if self._faults.get(w)]
        if faults and None in self._faults.values():
            log.warning("not using %d of the Dask workers: %s", len(faults), faults[0])

    def _wait_for_workers(self) -> None:
        waited = time.monotonic() - self._had_workers_at
        if self._faults:
            worker, fault = next(iter(self._faults.items()))
            raise InputError(
                f"no Dask worker at {self._address} can be used: {worker} {fault}; install "
                "this release on every worker"
            )
        if waited > self._timeout:
            raise ConnectionError(
                f"the Dask scheduler at {self._address} has had no worker for {self._timeout:g} s"
            )
        if self._demand is None and waited > min(_PATIENCE, self._timeout / 2):
            log.warning(
                "the Dask scheduler has no worker; waiting up to %g s for `dask worker %s`",
                self._timeout,
                self._address,
            )
            with self._connection():  # an adaptive cluster starts workers only for a task
                self._demand = self._client.submit(int, pure=False)

    @contextmanager
    def _connection(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise ConnectionError(
                "several Dask workers died on the same frames, perhaps for lack of memory"
            ) from error
        except Exception as error:
            gone = self._client.status != "running"
            if gone or isinstance(error, OSError | CancelledError | DaskTimeout):
                raise ConnectionError(f"lost the Dask scheduler at {self._address}") from error
            if isinstance(error.__cause__, ImportError) or "deserialization" in str(error):
                raise InputError(
                    f"the Dask scheduler at {self._address} cannot load our tasks; install "
                    f"gr-mumimo {__version__} there too"
                ) from error
            raise


def _fault(version: object, loaded: object, digest: object) -> str | None:
    for reply in (version, loaded):
        if isinstance(reply, Exception):
            return f"cannot import gr-mumimo ({reply})"
        if version != __version__:
            return f"has gr-mumimo {version}, and this is {__version__}"
    return None if digest == SOURCE_DIGEST else f"has another revision of gr-mumimo {version}"


SOURCE_DIGEST = _source_digest()
