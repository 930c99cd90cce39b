"""Timing the receiver block behind a File Source, as `mumimo benchmark` does."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gnuradio import blocks, gr

from ..files import PathLike
from .parallel import ParallelBlock
from .running import run

#: Frames that are left out at the start, for each worker: its first builds its tables.
_WARM_UP_FRAMES = 2


class Timing(NamedTuple):
    """Of the frames that left the block after the warm-up. Times are in seconds."""

    frames: int  # decoded
    dropped: int
    capped: int
    seconds: float
    serial_cpu: float  # in the block's own thread, apart from decoding
    decoding_cpu: float  # in the workers, or in that thread if there are none
    latencies: np.ndarray  # of each decoded frame, from whole in the block to delivered


class _Finished(Exception):
    pass


def time_block(
    block: ParallelBlock,
    path: PathLike,
    seconds: float,
    sample_rate: float | None = None,
    tick: Callable[[float], None] | None = None,
) -> Timing:
    """Play raw samples into `block` again and again: at `sample_rate`, or as fast as it takes them.

    It lasts `seconds`, or until each worker has had two frames if that is longer. `tick` gets the
    seconds so far.
    """
    graph, size = gr.top_block(), block.input_signature().sizeof_stream_item(0)
    chain = [blocks.file_source(size, str(path), True), block]
    if sample_rate is not None:
        chain.insert(1, blocks.throttle(size, sample_rate, True))
        chain[1].set_max_noutput_items(max(int(sample_rate / 1000), 1))
    graph.connect(*chain)
    for port in range(block.output_signature().max_streams()):
        item_size = block.output_signature().sizeof_stream_item(port)
        graph.connect((block, port), blocks.null_sink(item_size))
    if block.threads > 1:
        block.pool.start()
    watch = _Stopwatch(block, seconds)

    def check() -> None:
        if watch.last is not None:
            raise _Finished
        if tick is not None:
            tick(watch.elapsed)

    with suppress(_Finished):
        run(graph, chain, check)
    assert watch.first is not None and watch.last is not None
    dropped, capped, elapsed, serial, decoding = (watch.last - watch.first).tolist()
    latencies = np.array(watch.latencies)
    return Timing(len(latencies), int(dropped), int(capped), elapsed, serial, decoding, latencies)


class _Stopwatch:
    """Reads the clocks in the block's own thread, as frames are delivered."""

    def __init__(self, block: ParallelBlock, seconds: float) -> None:
        self.first: np.ndarray | None = None
        self.last: np.ndarray | None = None
        self.latencies: list[float] = []
        self._block, self._seconds, self._began = block, seconds, 0.0
        self._least = self._warming = _WARM_UP_FRAMES * block.threads
        block.on_delivery = self._delivered

    @property
    def elapsed(self) -> float:
        return 0.0 if self.first is None else time.monotonic() - self._began

    def _delivered(self, decoded: bool) -> None:
        if self.first is None:
            self._warming -= decoded
            if not self._warming:
                self._began, self.first = time.monotonic(), self._read()
        elif self.last is None:
            if decoded:
                self.latencies.append(self._block.latency)
            if self.elapsed >= self._seconds and len(self.latencies) >= self._least:
                self.last = self._read()

    def _read(self) -> np.ndarray:
        block, pool = self._block, self._block.pool
        counts = block.dropped_frames + block.crashed_frames, block.capped_frames
        serial = time.thread_time() - pool.cpu_seconds_here
        decoding = pool.cpu_seconds_here + pool.cpu_seconds_in_workers
        return np.array([*counts, time.monotonic(), serial, decoding])
