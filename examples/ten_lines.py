"""Frames, a receiver and a plot, with no flowgraph."""

from gnuradio import mumimo

scenario = mumimo.Scenario("paper-16x8", ebn0_db=10, seed=1)
receiver = scenario.receiver("ep-joint")
for frame in scenario.frames(3):
    result = receiver.decode(frame.samples)
    print((result.bits != frame.bits).sum(), "bit errors after", result.iterations, "iterations")

results = mumimo.sweep("paper-16x8", ["ep-joint", "mfb"], [6, 7, 8], max_frames=10, workers=0)
mumimo.plot(results, "ber.png")
