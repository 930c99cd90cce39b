"""What a simulation and the decoding of a recording share: progress, timing and Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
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
            with _deferrable_interrupts():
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
    def _pool(
        self, function: Callable[..., Any], workers: int, depth: int = 2
    ) -> Iterator[Pool[Any]]:
        """The jobs that it runs in this process do not count as serial work."""
        with Pool(function, workers, depth) as pool:
            try:
                yield pool
            finally:
                self._parallel_seconds_here += pool.cpu_seconds_here

    def _tick(self) -> None:
        if self._on_tick is not None and time.monotonic() > self._next_tick:
            self._next_tick = time.monotonic() + 0.2
            self._on_tick()


#: Inside `uninterrupted`, the signals that have come meanwhile.
_held: ContextVar[list[int] | None] = ContextVar("held", default=None)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Within a run, hold Ctrl-C back for a moment, so that counts and files stay in step."""
    held: list[int] = []
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
    if held:
        raise KeyboardInterrupt


@contextmanager
def _deferrable_interrupts() -> Iterator[None]:
    def interrupt(number: int, frame: object) -> None:
        held = _held.get()
        if held is None:
            raise KeyboardInterrupt
        held.append(number)

    numbers = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if signal.getsignal(number) is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ]
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
