#!/usr/bin/env python3
"""A quick check of a build, for `ctest`: the blocks, end to end."""

import numpy as np

from gnuradio import blocks, gr, gr_unittest, mumimo


class qa_link(gr_unittest.TestCase):
    def check(self, name, ebn0_db, **channel):
        profile, graph = mumimo.load_profile(name), gr.top_block()
        payload = mumimo.random_payload(profile, frames=3, seed=1)
        sent, decided = blocks.vector_sink_b(profile.users), blocks.vector_sink_b(profile.users)
        graph.connect(
            payload,
            mumimo.multiuser_transmitter(profile),
            mumimo.channel_emulator(profile, ebn0_db, seed=1, **channel),
            *([mumimo.frame_synchroniser(profile)] if profile.frame.preamble else []),
            mumimo.turbo_receiver(profile, threads=1),
            decided,
        )
        graph.connect(payload, sent)
        mumimo.run(graph)
        self.assertEqual(len(sent.data()), 3 * profile.users * profile.payload_bits)
        np.testing.assert_array_equal(decided.data(), sent.data())

    def test_the_papers_link(self):
        self.check("paper-64x8", 13)

    def test_a_testbed_with_moving_users_and_a_synchroniser(self):
        impairments = {"gap": 300, "common_offset": 0.2}
        self.check("testbed-16x4", 26, model="tdl-c300", speed_kmh=10, impairments=impairments)


if __name__ == "__main__":
    gr_unittest.run(qa_link)
