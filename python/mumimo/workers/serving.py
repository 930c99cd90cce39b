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
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle
from typing import Any, NoReturn

from .mailbox import Mailbox

#: A worker holds this many jobs, so that the next is at hand when it finishes one.
DEPTH = 2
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
        descriptors = socket.recv_fds(connection, 1, DEPTH)[1]
        server = _Server()
        for mailbox in cycle([Mailbox(descriptor) for descriptor in descriptors]):
            began = time.process_time()
            end, _ = NOTICE.unpack(connection.recv(NOTICE.size, socket.MSG_WAITALL))
            connection.sendall(NOTICE.pack(server.answer(mailbox, end), time.process_time() - began))
    finally:
        os._exit(1)  # a fork must never return into its parent's code


def serve_on_standard_input(parent: int) -> NoReturn:
    os.closerange(3, 4096)  # such as a radio's sockets, which C++ leaves open across exec
    serve(socket.socket(fileno=0), parent)


def flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):  # it may be None, broken or closed
            stream.flush()


def _follow(parent: int) -> None:
    """End with the parent, even in the middle of a job, and even if the parent was killed."""
    while os.getppid() == parent:
        time.sleep(0.25)
    os._exit(1)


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
