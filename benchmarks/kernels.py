"""The BCJR against gr-trellis, an EP-QA-L iteration against sgemm, and the idle synchroniser.

To compare on AVX2, run `OPENBLAS_CORETYPE=Haswell kernels.py avx2`.
"""

from common import cpu_seconds, ratio  # isort: skip

import sys
from itertools import product
from statistics import median

import numpy as np

from gnuradio import blocks, gr, mumimo, trellis
from gnuradio.mumimo import kernels
from gnuradio.mumimo.study.complexity import flops

ROUNDS = 9
PROFILE = mumimo.load_profile("paper-64x8")
RANDOM = np.random.default_rng(1)


def siso_seconds(count: int = 16) -> float:
    """For one block: max-log, with outputs for both the information and the coded bits."""
    next_states, outputs = [], []
    for state, bit in product(range(64), (0, 1)):
        entering = bit ^ (state & 0o17).bit_count() & 1
        next_states.append(entering << 5 | state >> 1)
        outputs.append(2 * bit + (((entering << 6 | state) & 0o155).bit_count() & 1))
    machine = trellis.fsm(2, 64, 4, next_states, outputs)
    siso = trellis.siso_f(machine, 1792, 0, 0, True, True, trellis.TRELLIS_MIN_SUM)
    graph = gr.top_block()
    for port, width in enumerate((2, 4)):
        graph.connect(blocks.vector_source_f(RANDOM.random(count * 1792 * width)), (siso, port))
    graph.connect(siso, blocks.null_sink(4))
    return cpu_seconds(graph.run) / count


def bcjr() -> None:
    slots = RANDOM.permutation(3584 * 8).astype(np.int32).reshape(-1, 8)
    llr = RANDOM.normal(-2, 2, slots.size).astype(np.float32)
    arguments = *PROFILE.code.masks, slots, llr, np.empty_like(llr), np.empty((8, 1792), np.float32)
    rounds = [
        (cpu_seconds(lambda: kernels.bcjr(*arguments), 200) / 8, siso_seconds())
        for _ in range(ROUNDS)
    ]
    ours, theirs = (1786e-6 / median(column) for column in zip(*rounds, strict=True))
    gain = ratio((b, a) for a, b in rounds)
    print(f"BCJR: {ours:.1f} Mbit/s, gr-trellis {theirs:.2f} Mbit/s: {gain}")


def iteration() -> None:
    """A whole frame of 15 iterations, its demodulation and pilot passes included, over 15."""
    scenario = mumimo.Scenario(PROFILE, 9, 1)
    receiver = scenario.receiver("ep-qa-l", iterations=15, early_stop=False)
    (frame,) = scenario.frames(1)
    count, matrix = flops(PROFILE)["ep-qa-l"].total, RANDOM.random((1500, 1500), np.float32)
    rounds = [
        (
            cpu_seconds(lambda: receiver.decode(frame.samples), 6) / 15,
            2 * 1500**3 / cpu_seconds(lambda: matrix @ matrix, 2),
        )
        for _ in range(3 * ROUNDS)
    ]
    seconds, rate = (median(column) for column in zip(*rounds, strict=True))
    share = median(count / a / b for a, b in rounds)
    print(
        f"EP-QA-L iteration: {1e3 * seconds:.2f} ms for {count / 1e6:.0f} MFLOP, "
        f"sgemm {rate / 1e9:.0f} GFLOP/s: {share:.1%}"
    )


def synchroniser() -> None:
    """The CPU time that the block adds to a flowgraph, the scheduler's share included."""
    noise, length = RANDOM.normal(size=(50_000, 32)).view(complex).ravel(), 4_000_000

    def seconds(*between: object) -> float:
        graph = gr.top_block()
        source, head = blocks.vector_source_c(noise, True, 16), blocks.head(128, length)
        graph.connect(source, head, *between, blocks.null_sink(128))
        return cpu_seconds(graph.run)

    added = median(seconds(mumimo.frame_synchroniser("testbed-16x4")) - seconds() for _ in range(5))
    print(f"Synchroniser, 16 idle antennas: {length / added / 1e6:.1f} MS/s")


if __name__ == "__main__":
    if sys.argv[1:]:
        kernels.use_simd_path(sys.argv[1])
    print(f"SIMD path: {kernels.simd_path()}")
    bcjr()
    iteration()
    synchroniser()
