"""A Dask client: of worker processes that we start on loopback, or of someone's cluster."""

import logging
import signal
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import dask
from distributed import Client, LocalCluster

from .. import limits
from ..errors import InputError, check_count

_LOOPBACK = "127.0.0.1"


@contextmanager
def dask_client(workers: int | None = None, scheduler: str | None = None) -> Iterator[Client]:
    with ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(
                _quiet("distributed.client", "distributed.batched", "distributed.core")
            )
            try:
                client = Client(scheduler, timeout=10, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from error
        else:
            with _ctrl_c_held():
                client = Client(_local_cluster(stack, workers), set_as_default=False)
        yield stack.enter_context(client)


@contextmanager
def _quiet(*names: str) -> Iterator[None]:
    """These log tracebacks when a scheduler is lost, which we report in a line."""
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Workers started meanwhile never see Ctrl-C, and are left for us to close in good order."""
    resource_tracker.ensure_running()  # starting it later would let the signal through
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _local_cluster(stack: ExitStack, workers: int | None) -> LocalCluster:
    if workers is None:
        workers = limits.usable_cores()
    check_count("workers", workers, 1, limits.THREADS)
    stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
    folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    # Dask serves HTTP even with no dashboard, and by default on every interface.
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False, "local_directory": folder},
        memory_limit=0,
        local_directory=folder,
        silence_logs=logging.CRITICAL,
    )
    return stack.enter_context(cluster)
