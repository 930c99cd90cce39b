#!/usr/bin/env python3
"""QA for a block of your own, inside the link. Copy this file, and replace `limiter`.

Run it with the Python that imports gnuradio.mumimo. Everything is seeded, so a test that passes
once passes every time.
"""

import numpy as np

from gnuradio import blocks, gr, gr_unittest, mumimo

PROFILE = mumimo.load_profile("paper-16x8")


class limiter(gr.sync_block):
    """The block under test. An item is one sample of every antenna, and it clips their size."""

    def __init__(self, antennas, level):
        item = (np.complex64, antennas)
        super().__init__("limiter", [item], [item])
        self.level = level

    def work(self, input_items, output_items):
        samples = input_items[0]
        output_items[0][:] = samples / np.maximum(np.abs(samples) / self.level, 1)
        return len(samples)


class qa_my_block(gr_unittest.TestCase):
    def bit_error_rate(self, block, frames=4):
        """With `block` between the channel and the receiver."""
        graph = gr.top_block()
        payload = mumimo.random_payload(PROFILE, frames=frames, seed=1)
        counter = mumimo.error_counter(PROFILE)
        graph.connect(
            payload,
            mumimo.multiuser_transmitter(PROFILE),
            mumimo.channel_emulator(PROFILE, ebn0_db=14, seed=1),
            block,
            mumimo.turbo_receiver(PROFILE, threads=1),
            (counter, 1),
        )
        graph.connect(payload, (counter, 0))
        mumimo.run(graph)  # unlike graph.run(), this raises what went wrong in a block of ours
        self.assertEqual(counter.summary()["frames"], frames)
        return counter.summary()["ber"]

    def test_samples_against_a_formula(self):
        """`Scenario` makes the link's frames as arrays, with no flowgraph."""
        samples = next(mumimo.Scenario(PROFILE, seed=1).frames(1)).samples.ravel()
        source = blocks.vector_source_c(samples.tolist(), vlen=PROFILE.antennas)
        block, sink = limiter(PROFILE.antennas, 2.0), blocks.vector_sink_c(PROFILE.antennas)
        graph = gr.top_block()
        graph.connect(source, block, sink)
        graph.run()
        expected = np.minimum(np.abs(samples), 2.0) * np.exp(1j * np.angle(samples))
        self.assertComplexTuplesAlmostEqual(expected.tolist(), sink.data(), places=4)

    def test_gentle_clipping_costs_no_bit(self):
        self.assertEqual(self.bit_error_rate(limiter(PROFILE.antennas, 6.0)), 0)

    def test_hard_clipping_does(self):
        self.assertGreater(self.bit_error_rate(limiter(PROFILE.antennas, 0.1)), 1e-3)


if __name__ == "__main__":
    gr_unittest.run(qa_my_block)
