"""What a worker process does: answer requests until its parent is gone."""

import gc
import os
import pickle
import socket
import struct
import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle
from typing import Any, NoReturn

from .mailbox import Mailbox

#: The most jobs that a worker can hold.
MAX_DEPTH = 8
#: While it has other jobs at hand, a worker holds its replies back for up to this many seconds.
#: Its parent then wakes to several at once, and deals with all but the first from a warm cache.
_HOLD = 0.03
#: All that passes over the socket: where a request, or the reply after it, ends in its mailbox,
#: and the CPU seconds that the reply took.
NOTICE = struct.Struct("qd")


class WorkerTraceback(Exception):
    """Stands as the cause of an exception from a worker, to show where it was raised."""


def serve(connection: socket.socket, parent: int) -> NoReturn:
    """A request is (a new pickled function or None, arguments or None); a reply (value, error)."""
    try:
        gc.freeze()  # what a fork inherited is the parent's to finalise
        threading.Thread(target=_follow, args=[parent], daemon=True).start()
        descriptors = socket.recv_fds(connection, 1, MAX_DEPTH)[1]
        _answer_requests(connection, [Mailbox(descriptor) for descriptor in descriptors])
    finally:
        os._exit(1)  # a fork must never return into its parent's code


def serve_on_standard_input(parent: int) -> NoReturn:
    os.closerange(3, 4096)  # such as a radio's sockets, which C++ leaves open across exec
    serve(socket.socket(fileno=0), parent)


def read_notices(connection: socket.socket, flags: int = 0) -> list[tuple[int, float]]:
    """All that have come. Raises EOFError or OSError if the other end is closed."""
    data = connection.recv(MAX_DEPTH * NOTICE.size, flags)
    if not data:
        raise EOFError
    return list(NOTICE.iter_unpack(data))  # so few bytes are never split


def flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # it may be None, broken or closed
            stream.flush()


def _follow(parent: int) -> None:
    """End with the parent, even in the middle of a job, and even if the parent was killed."""
    while os.getppid() == parent:
        time.sleep(0.25)
    os._exit(1)


def _answer_requests(connection: socket.socket, mailboxes: list[Mailbox]) -> None:
    server, requests = _Server(), deque[tuple[int, float]]()
    replies, held_since = b"", 0.0
    for mailbox in cycle(mailboxes):
        began = time.process_time()
        if not requests:
            requests.extend(read_notices(connection))
        if not replies:
            held_since = time.monotonic()
        end = server.answer(mailbox, requests.popleft()[0])
        replies += NOTICE.pack(end, time.process_time() - began)
        if len(requests) < 2:
            with suppress(BlockingIOError):
                requests.extend(read_notices(connection, socket.MSG_DONTWAIT))
        if len(requests) < 2 or time.monotonic() > held_since + _HOLD:
            connection.sendall(replies)
            replies = b""


class _Server:
    _function: Callable[..., Any]

    def answer(self, mailbox: Mailbox, end: int) -> int:
        try:
            function, arguments = mailbox.read(0, end, copy=False)
            if function is not None:
                self._function = pickle.loads(function)
            value = None if arguments is None else self._function(*arguments)
            return mailbox.write((value, None), end)
        except Exception as error:
            return mailbox.write((None, (_portable(error), traceback.format_exc())), end)
        finally:
            flush_output()  # a user's detector may print, and a worker is killed, not asked to exit


def _portable(error: Exception) -> bytes:
    """The pickled exception, or its text if it would not survive pickling."""
    import cloudpickle

    try:
        pickled = cloudpickle.dumps(error)
        pickle.loads(pickled)
    except Exception:
        return pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))
    return pickled
