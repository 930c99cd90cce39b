"""The `mumimo` command: argument parsing and printing only."""

import importlib
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence

from ..errors import InputError, log
from .arguments import parse

BAD_INPUT, FAILURE, INTERRUPTED = 2, 1, 130


def main(argv: Sequence[str] | None = None) -> int:
    # Our parallelism is over frames. Threads inside BLAS would only fight them for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):  # a profile's name may not fit the locale
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    _log_warnings()
    terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        arguments = parse(argv)
        return importlib.import_module(f".{arguments.command}", __name__).run(arguments) or 0
    except InputError as error:
        return _fail(error, BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except MemoryError:
        return _fail("out of memory; use fewer threads or a smaller profile", FAILURE)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except ImportError as error:
        return _fail(f"{error}; `mumimo doctor` may know why", FAILURE)
    except OSError as error:
        return _fail(error, FAILURE)
    finally:
        signal.signal(signal.SIGTERM, terminate)


def _fail(message: object, status: int) -> int:
    print(f"mumimo: {message}", file=sys.stderr)
    return status


class _Warnings(logging.Handler):
    """A block's errors are raised to `main` afterwards, and reported there, once."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:
            print(f"mumimo: warning: {record.getMessage()}", file=sys.stderr)


def _log_warnings() -> None:
    if not log.handlers:
        log.addHandler(_Warnings())
