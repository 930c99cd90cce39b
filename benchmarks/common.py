"""Import this first: it keeps BLAS to one thread.

The speed of a shared machine drifts, so each benchmark times its contenders in turn, several
rounds over, and gives the median of the ratios within a round.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from statistics import median
from typing import Any


def cpu_seconds(action: Callable[[], object], repeats: int = 1) -> float:
    began = time.process_time()
    for _ in range(repeats):
        action()
    return (time.process_time() - began) / repeats


def ratio(rounds: Iterable[tuple[float, float]]) -> str:
    """The median of first / second, and its range."""
    ratios = [first / second for first, second in rounds]
    return f"{median(ratios):.2f} times ({min(ratios):.2f} to {max(ratios):.2f})"


def command(*arguments: object) -> dict[str, Any]:
    """The JSON of a `mumimo` command, with its `wall_seconds` and `peak_mb`."""
    began = time.perf_counter()
    line = [sys.executable, "-m", "gnuradio.mumimo", *map(str, arguments), "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout is not None
        output = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    return output | {"wall_seconds": time.perf_counter() - began, "peak_mb": usage.ru_maxrss / 1024}
