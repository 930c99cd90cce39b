"""What a simulation and the decoding of a recording share: progress, timing and Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..workers import Pool


class Run:
    """A subclass defines `_work`, which calls `_tick` between results and advances `done`."""

    def __init__(self) -> None:
        self.interrupted, self.seconds, self.serial_cpu_seconds = False, 0.0, 0.0
        self.done = 0  # frames
        self._on_tick: Callable[[], None] | None = None
        self._next_tick = self._parallel_seconds_here = 0.0

    def run(self, tick: Callable[[], None] | None = None) -> None:
        """To the end, or until Ctrl-C, which sets `interrupted` and keeps what was decoded.

        `tick` is called between results, at most five times a second.
        """
        self._on_tick, began, cpu_began = tick, time.perf_counter(), time.thread_time()
        try:
            self._work()
        except KeyboardInterrupt:
            self.interrupted = True
        self.seconds = time.perf_counter() - began
        self.serial_cpu_seconds = time.thread_time() - cpu_began - self._parallel_seconds_here

    def summary(self) -> dict[str, Any]:
        return {
            "seconds": self.seconds,
            "serial_cpu_seconds": self.serial_cpu_seconds,
            "interrupted": self.interrupted,
        }

    def _work(self) -> None:
        raise TypeError("a run must define _work")

    @contextmanager
    def _pool(self, function: Callable[..., Any], workers: int) -> Iterator[Pool[Any]]:
        """The jobs that it runs in this process do not count as serial work."""
        with Pool(function, workers) as pool:
            try:
                yield pool
            finally:
                self._parallel_seconds_here += pool.cpu_seconds_here

    def _tick(self) -> None:
        if self._on_tick is not None and time.monotonic() > self._next_tick:
            self._next_tick = time.monotonic() + 0.2
            self._on_tick()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the end of the block, so that counts and files stay in step."""
    held: list[int] = []
    interrupting = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ]
    for number in interrupting:
        signal.signal(number, lambda number, _: held.append(number))
    try:
        yield
    finally:
        for number in interrupting:
            signal.signal(number, signal.default_int_handler)
    if held:
        raise KeyboardInterrupt
