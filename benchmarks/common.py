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
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from statistics import median
from typing import Any

_20_MHZ = {"sample_rate": 30.72e6, "ofdm.subcarriers": 1024, "ofdm.used": [[-306, -1], [1, 306]]}
_20_MHZ |= {"ofdm.prefix": 72, "channel.taps": 56, "channel.decay": 12}
_20_MHZ |= {"channel.early": 8, "channel.late": 8}
_100_MHZ = {
    "sample_rate": 122.88e6,
    "ofdm.subcarriers": 4096,
    "ofdm.used": [[-1638, -1], [1, 1638]],
}
_100_MHZ |= {"ofdm.prefix": 288, "channel.taps": 256, "channel.decay": 40}
_100_MHZ |= {"channel.early": 16, "channel.late": 16}
#: Wide profiles: the base of each, and its changes.
WIDE = {"wide-64x8": ("testbed-64x8", _20_MHZ), "wide-16x4": ("testbed-16x4", _100_MHZ)}

_WITH_SIMD_PATH = (
    "import sys; from gnuradio.mumimo import cli, kernels; kernels.use_simd_path(sys.argv.pop(1)); "
    "sys.exit(cli.main())"
)


def cpu_seconds(action: Callable[[], object], repeats: int = 1) -> float:
    began = time.process_time()
    for _ in range(repeats):
        action()
    return (time.process_time() - began) / repeats


def ratio(rounds: Iterable[tuple[float, float]]) -> str:
    """The median of first / second, and its range."""
    ratios = [first / second for first, second in rounds]
    return f"{median(ratios):.2f} times ({min(ratios):.2f} to {max(ratios):.2f})"


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Hold the threads and processes that are started meanwhile to so many cores."""
    allowed = os.sched_getaffinity(0)
    if len(allowed) < count:
        sys.exit(f"this benchmark needs {count} cores")
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def command(*arguments: object, python: str = sys.executable, simd: str = "") -> dict[str, Any]:
    """The JSON of a `mumimo` command, with its `wall_seconds`, and with the `cpu_seconds` of all
    its processes and the `peak_mb` of the largest."""
    began = time.perf_counter()
    start = ["-c", _WITH_SIMD_PATH, simd] if simd else ["-m", "gnuradio.mumimo"]
    line = [python, *start, *map(str, arguments), "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"this failed: {' '.join(line)}")
    return json.loads(output) | {
        "wall_seconds": time.perf_counter() - began,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_mb": usage.ru_maxrss / 1024,
    }
