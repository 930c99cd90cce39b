"""The BCJR against brute force and against gr-trellis."""

from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp

from gnuradio import blocks, gr, trellis
from gnuradio.mumimo import kernels
from gnuradio.mumimo.coding.convolutional import Code


def extrinsics(code, llr):
    llr = llr.astype(np.float32)
    result, posterior = np.empty_like(llr), np.empty((1, len(llr) // 2), np.float32)
    kernels.bcjr(*code.masks, np.arange(len(llr), dtype=np.int32)[:, None], llr, result, posterior)
    return result


@pytest.mark.parametrize("polynomials", [(117, 155), (7, 5), (3, 2), (15, 16), (561, 753)])
def test_bcjr_is_brute_force_map(polynomials):
    code = Code("rsc", *polynomials)
    words = code.encode(np.array(list(product((0, 1), repeat=11)), np.uint8))
    llr = np.random.default_rng(1).normal(0, 3, words.shape[1])
    weights = words @ llr
    free = np.flatnonzero(words.any(axis=0))
    exact = [logsumexp(weights[b == 1]) - logsumexp(weights[b == 0]) for b in words.T[free]]
    np.testing.assert_allclose(extrinsics(code, llr)[free], exact - llr[free], atol=1e-3)


def test_bcjr_agrees_with_gr_trellis_on_a_full_block():
    next_states, outputs = [], []
    for state, bit in product(range(64), (0, 1)):  # the newest register is the top bit here
        entering = bit ^ (state & 0o17).bit_count() & 1
        next_states.append(entering << 5 | state >> 1)
        outputs.append(2 * bit + (((entering << 6 | state) & 0o155).bit_count() & 1))
    machine = trellis.fsm(2, 64, 4, next_states, outputs)

    random = np.random.default_rng(2)
    sent = Code().encode(random.integers(0, 2, (1, 1786), np.uint8))[0]
    llr = (2 * (2.0 * sent - 1) + random.normal(0, 2, 3584)).reshape(-1, 2)
    labels = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    costs = -llr @ labels.T
    siso = trellis.siso_f(machine, 1792, 0, 0, False, True, trellis.TRELLIS_SUM_PRODUCT)
    graph, sink = gr.top_block(), blocks.vector_sink_f()
    graph.connect(blocks.vector_source_f([0.0] * 3584), (siso, 0))
    graph.connect(blocks.vector_source_f(costs.ravel().tolist()), (siso, 1))
    graph.connect(siso, sink)
    graph.run()

    full = -np.reshape(sink.data(), (1792, 4)) - costs
    theirs = [logsumexp(full[:, b == 1], 1) - logsumexp(full[:, b == 0], 1) for b in labels.T]
    ours = extrinsics(Code(), llr.ravel()).reshape(-1, 2)
    np.testing.assert_allclose(ours, np.transpose(theirs) - llr, atol=5e-3)


def test_certain_but_wrong_inputs_are_corrected():
    sent = Code().encode(np.random.default_rng(3).integers(0, 2, (1, 500), np.uint8))[0]
    llr = 1e9 * (2.0 * sent - 1)
    llr[::40] *= -1
    assert ((extrinsics(Code(), llr) + llr.clip(-30, 30) > 0) == sent).all()
