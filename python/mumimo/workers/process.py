"""One worker process, as its parent sees it."""

import os
import pickle
import signal
import socket
import sys
from collections import deque
from contextlib import suppress
from typing import Any

from . import serving
from .jobs import Job, WorkerLost
from .mailbox import Mailbox
from .serving import NOTICE

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def can_fork() -> bool:
    """Forking takes milliseconds, but is safe only while no other thread can hold a lock."""
    try:
        return len(os.listdir("/proc/self/task")) == 1
    except OSError:
        return False


class Worker:
    """It takes up to `depth` jobs, and answers them in order."""

    def __init__(self, depth: int) -> None:
        self.jobs: deque[tuple[Job[Any], Mailbox, int]] = deque()
        self.ready = False  # it has loaded its first function
        self._function: bytes | None = None
        self._parent = os.getpid()
        self._free = deque(Mailbox() for _ in range(depth))
        self.connection, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self.connection, [b"m"], [box.descriptor for box in self._free])
            self.pid = _start(theirs, self._parent)

    def send(self, job: Job[Any], function: bytes, arguments: tuple[Any, ...] | None) -> None:
        end = self._free[0].write((None if function is self._function else function, arguments))
        self._function = function
        self.jobs.append((job, self._free.popleft(), end))
        with suppress(OSError):  # `receive` will find that it died
            self.connection.sendall(NOTICE.pack(end, 0))

    def receive(self) -> float | None:
        """Finish the answered jobs, and give their CPU seconds; or None if the worker has died."""
        try:
            notices = serving.read_notices(self.connection)
        except (EOFError, OSError):
            return None
        for end, _ in notices:
            job, mailbox, start = self.jobs.popleft()
            self._free.append(mailbox)
            try:
                value, failure = mailbox.read(start, end, copy=True)
                if failure is not None:
                    raise pickle.loads(failure[0]) from serving.WorkerTraceback(failure[1])
                job.finish(value)
            except Exception as error:
                job.finish(error=error)
        return sum(seconds for _, seconds in notices)

    def kill(self) -> None:
        if os.getpid() == self._parent:  # and not a copy of the parent that the user has forked
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def close(self) -> str:
        """After `kill`: fail its jobs, free what it held, and say how it ended."""
        code = 0
        with suppress(ChildProcessError):
            code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        ending = f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"status {code}"
        for job, mailbox, _ in self.jobs:
            job.finish(error=WorkerLost(f"a worker process ended ({ending})"))
            mailbox.close()
        for mailbox in self._free:
            mailbox.close()
        self.connection.close()
        return ending


def _start(connection: socket.socket, parent: int) -> int:
    """Ctrl-C reaches the whole process group. A worker blocks it, and is ended by its parent."""
    if not can_fork():
        # A new interpreter never runs the user's script, which therefore needs no main guard.
        code = (
            f"import sys; sys.path[:] = sys.argv[1:]; import {serving.__name__} as serving; "
            f"serving.serve_on_standard_input({parent})"
        )
        return os.posix_spawn(
            sys.executable,
            [sys.executable, "-c", code, *map(str, sys.path)],
            os.environ | _ONE_THREAD,
            file_actions=[(os.POSIX_SPAWN_DUP2, connection.fileno(), 0)],
            setsigmask=[signal.SIGINT],
        )
    serving.flush_output()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        pid = os.fork()
        if not pid:
            serving.serve(connection, parent)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return pid
