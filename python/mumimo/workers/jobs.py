"""One call of a pool's function, and how it ended."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class WorkerLost(RuntimeError):
    """The process that held this job died before it gave a result."""


class Job(Generic[T]):
    """`done` changes only within calls to the pool or to `result`: no thread watches workers."""

    def __init__(self, wait: Callable[[], None]) -> None:
        self._wait = wait
        self._value: Any = None
        self.error: BaseException | None = None
        self.done = False

    def finish(self, value: Any = None, error: BaseException | None = None) -> None:
        self._value, self.error, self.done = value, error, True

    def result(self) -> T:
        """Waits for the function's value. Raises what it raised, or WorkerLost."""
        while not self.done:
            self._wait()
        if self.error is not None:
            raise self.error
        return self._value
