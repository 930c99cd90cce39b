"""The receiver block on worker processes, and its real-time mode."""

import os
import signal
import time

import numpy as np
import pmt
import pytest
from support import radio_stream, small_profile, through, vector_source

from gnuradio import blocks, gr, mumimo
from gnuradio.mumimo.blocks.pacing import Pacer
from gnuradio.mumimo.receiver.recipes import find_recipe

PROFILE = small_profile()
FRAMES = list(mumimo.Scenario(PROFILE, 7, seed=1).frames(40))
SAMPLES = np.concatenate([frame.samples for frame in FRAMES])


def register_with(name, action):
    """ep-joint with a detector that only cloudpickle can send, and that first calls `action`."""
    usual = find_recipe("ep-joint").detector

    def detector(frame):
        action()
        return usual(frame)

    mumimo.register_receiver(name, detector=detector)


def test_workers_give_what_direct_calls_give_on_every_port_and_message(tmp_path):
    register_with("signed", lambda: (tmp_path / str(os.getpid())).touch())
    expected = [mumimo.Receiver(PROFILE).decode(frame.samples) for frame in FRAMES]
    seen = []
    block = mumimo.turbo_receiver(
        PROFILE, "signed", threads=2, on_frame=lambda *both: seen.append(both)
    )
    block.pool.start()
    pids = block.pool.pids
    bits, reports = through(SAMPLES, [block], np.uint8, 2, chunk=100, listen="report")
    assert {int(path.name) for path in tmp_path.iterdir()} == set(pids) and not block.pool.pids
    np.testing.assert_array_equal(bits, np.concatenate([result.bits.T for result in expected]))
    for number, (result, report) in enumerate(zip(expected, reports, strict=True)):
        assert pmt.to_python(report)["frame"] == number and seen[number][1] == 144 * number
        np.testing.assert_array_equal(pmt.to_python(report)["taps"], result.taps.ravel())
        np.testing.assert_array_equal(seen[number][0].symbols, result.symbols)


@pytest.mark.parametrize(("chunk", "threads"), [(97, 1), (None, 2)])
def test_the_block_finds_frames_as_a_synchroniser_before_it_does(chunk, threads):
    profile, samples, _, sent = radio_stream(6, gap=300, common_offset=0.3, mirror=True)
    chain = [mumimo.frame_synchroniser(profile), mumimo.turbo_receiver(profile, threads=1)]
    _, expected = through(samples, chain, np.uint8, 4, listen="report")
    block = mumimo.turbo_receiver(profile, threads=threads, synchronise=True)
    if threads > 1:
        block.pool.start()
    bits, reports = through(samples, [block], np.uint8, 4, chunk, listen="report")
    np.testing.assert_array_equal(bits, np.concatenate(sent, axis=1).T)
    assert block.health.mirrored_frames == 6
    for ours, theirs in zip(map(pmt.to_python, reports), map(pmt.to_python, expected), strict=True):
        np.testing.assert_equal(ours, theirs)
        assert ours["diagnosis"].startswith("mirror")


def scored(block, samples=SAMPLES):
    """Run the block against the bits that were sent, and give the counter's summary."""
    graph, counter = gr.top_block(), mumimo.error_counter(PROFILE)
    graph.connect(vector_source(samples), block, (counter, 1))
    graph.connect(vector_source(np.concatenate([frame.bits.T for frame in FRAMES])), counter)
    mumimo.run(graph, [block, counter])
    return counter.summary()


CLEAN = np.concatenate([f.samples for f in mumimo.Scenario(PROFILE, 30, seed=1).frames(40)])


def test_a_dying_worker_costs_its_own_frames_and_the_streams_keep_in_step(tmp_path):
    def die_once():
        (tmp_path / str(time.monotonic_ns())).touch()
        if len(list(tmp_path.iterdir())) == 5:
            os.kill(os.getpid(), signal.SIGKILL)

    register_with("mortal", die_once)
    block = mumimo.turbo_receiver(PROFILE, "mortal", threads=1)
    block.pool.start()
    total = scored(block, CLEAN)
    assert 1 <= block.crashed_frames == total["dropped_frames"] <= 8
    assert (total["frames"], total["bit_errors"]) == (40 - block.crashed_frames, 0)


def test_real_time_caps_and_drops_under_load_and_counts_both(caplog):
    register_with("slow", lambda: time.sleep(0.03))
    results = []
    block = mumimo.turbo_receiver(
        PROFILE, "slow", threads=1, real_time=True, max_delay=0.001, early_stop=False,
        on_frame=lambda result, _: results.append(result),
    )  # fmt: skip
    total = scored(block, CLEAN)
    assert total["dropped_frames"] == block.dropped_frames > 0
    assert total["frames"] == len(results) == 40 - block.dropped_frames
    assert block.capped_frames == sum(result.iterations < 15 for result in results)
    assert total["bit_errors"] == 0 and f"{block.dropped_frames} were dropped" in caplog.text


def test_the_pacer_caps_before_it_drops():
    def after(seconds):
        pacer = Pacer(0.001, 0.1, 2)
        pacer.add("old", 0.0)
        pacer.add("new", seconds)
        return pacer.drop(seconds), pacer.take(seconds, 16)

    assert after(0.02) == ([], ("old", None))
    assert after(0.05) == ([], ("old", 6))  # halfway from 16 to 2, geometrically
    assert after(0.09) == ([], ("old", 2))
    assert after(0.11) == (["old"], ("new", None))


def test_the_pacer_bounds_a_source_that_is_too_fast_and_checks_its_settings():
    pacer = Pacer(0.01, 0.1, 2)
    for frame in range(50):
        pacer.add(frame, 0.0)
    assert pacer.drop(0.0) == list(range(39)) and pacer.take(0.0, 1) == (39, None)
    for bad in ({"max_delay": 0}, {"min_iterations": 0}):
        with pytest.raises(mumimo.InputError, match=next(iter(bad))):
            mumimo.turbo_receiver(PROFILE, real_time=True, **bad)


def test_the_monitor_ports_fit_a_dual_polarised_panel():
    profile = small_profile(**{"array.polarisations": 2})
    (frame,) = mumimo.Scenario(profile, 20).frames(1)
    graph, block = gr.top_block(), mumimo.turbo_receiver(profile, outputs="monitor")
    graph.connect(vector_source(frame.samples), block)
    for port, size in enumerate((2, 12 * 8, 2 * 8, 4, 4 * 4)):
        graph.connect((block, port), blocks.null_sink(size))
    beams = blocks.vector_sink_f(6)
    graph.connect((block, 5), beams)
    mumimo.run(graph, [block])
    assert len(beams.data()) == 6 and max(beams.data()) == pytest.approx(0, abs=0.01)
