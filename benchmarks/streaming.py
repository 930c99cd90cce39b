"""What the sources and the frame buffering cost for each frame, and how fast packets can leave.

Costs are the process's CPU time. FrameBlock's is what it adds to the source that feeds it.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pmt

from gnuradio import blocks, gr, mumimo
from gnuradio.mumimo.blocks import ports
from gnuradio.mumimo.blocks.base import FrameBlock

PROFILE, FRAMES, ROUNDS = mumimo.load_profile("testbed-16x4", {"channel.late": 0}), 600, 5
ITEM_BYTES, ITEMS = 8 * PROFILE.antennas, FRAMES * PROFILE.frame_length


class Discard(FrameBlock):
    """Takes one frame in each call from the scheduler."""

    borrows_frames = True

    def __init__(self):
        super().__init__("discard", [ports.received(PROFILE)], [ports.bits(PROFILE)])

    def process(self, frame, tags):
        pass


class DiscardAll(Discard):
    """Takes every frame that is there, as the receivers do."""

    def step(self, inputs):
        rest = inputs[0]
        while len(rest):
            before = self.nitems_read(0)
            super().step([rest])
            rest = rest[self.nitems_read(0) - before :]
        return True


def seconds(*chain, clock=time.process_time):
    graph = gr.top_block()
    graph.connect(*chain)
    began = clock()
    mumimo.run(graph, chain)
    return clock() - began


def frame_costs(path):
    def stock():
        return blocks.file_source(ITEM_BYTES, str(path))

    plain = seconds(stock(), blocks.null_sink(ITEM_BYTES))
    ours = seconds(mumimo.recording_source(PROFILE, path), blocks.null_sink(ITEM_BYTES))
    gathered = [
        seconds(mumimo.recording_source(PROFILE, path), block(), blocks.null_sink(4))
        for block in (Discard, DiscardAll)
    ]
    return plain, ours, *(total - ours for total in gathered)


def sample_rate(packets):
    """Of one user's transmitter, with that many packets waiting and silent frames after them."""
    sender = mumimo.packet_transmitter(PROFILE, 0, continuous=True)
    for _ in range(packets):
        sender.to_basic_block()._post(pmt.intern("packets"), ports.to_pdu({}, bytes(300)))
    chain = sender, blocks.head(8, ITEMS), blocks.null_sink(8)
    return ITEMS / seconds(*chain, clock=time.perf_counter)


with tempfile.TemporaryDirectory() as folder:
    np.ones((ITEMS, PROFILE.antennas), np.complex64).tofile(path := Path(folder, "air.fc32"))
    costs = np.median([frame_costs(path) for _ in range(ROUNDS)], axis=0) / FRAMES
names = ("File Source", "recording_source", "FrameBlock, one a call", "FrameBlock, all there")
for name, cost in zip(names, costs, strict=True):
    print(
        f"{name:>22}: {cost * 1e6:4.0f} us a frame of {PROFILE.frame_length} x {PROFILE.antennas}"
    )
for name, packets in (("idle", 0), ("full", FRAMES)):
    rate = np.median([sample_rate(packets) for _ in range(ROUNDS)])
    margin = rate / PROFILE.sample_rate
    print(f"packet_transmitter, {name}: {rate / 1e6:.1f} MS/s, {margin:.1f} times real time")
