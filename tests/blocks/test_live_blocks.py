"""Sources that never stall, bursts that radios send together, and flowgraphs that are locked."""

import time

import numpy as np
import pmt
import pytest
from stand_in_radio import on_the_air, running, usrp_sink, wait_for
from support import small_profile, vector_source

from gnuradio import blocks, gr, mumimo, pdu
from gnuradio.mumimo.blocks.boundary import frame_boundary
from gnuradio.mumimo.blocks.bursts import FrameClock
from gnuradio.mumimo.blocks.ports import to_pdu

TESTBED = mumimo.load_profile("testbed-16x4")
SMALL = small_profile(**{"array.rows": 4, "ofdm.subcarriers": 64})


def post(transmitter, payloads):
    for payload in payloads:
        transmitter.to_basic_block()._post(pmt.intern("packets"), to_pdu({}, payload))


@pytest.mark.parametrize(("count", "gap"), [(1, 0), (50, 0), (50, 1), (7, 6000)])
def test_every_packet_of_a_finite_source_is_sent(count, gap):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "len")
    sender = mumimo.packet_transmitter(TESTBED, 2, gap)
    source = blocks.vector_source_b(np.repeat(range(count), 9).tolist())
    graph.connect(source, blocks.stream_to_tagged_stream(1, 1, 9, "len"), to_pdus)
    graph.msg_connect(to_pdus, "pdus", sender, "packets")
    graph.connect(sender, sink)
    mumimo.run(graph, [sender])
    direct = mumimo.Transmitter(TESTBED, [2])
    frames = [np.pad(direct.send_packets([bytes([n] * 9)])[:, 0], (0, gap)) for n in range(count)]
    np.testing.assert_array_equal(sink.data(), np.concatenate(frames))
    keys = [str(tag.key) for tag in sink.tags()]
    assert keys and keys == ["tx_sob", "tx_eob"] * (len(keys) // 2)


SOURCES = {
    "payload": lambda path: (mumimo.random_payload(TESTBED), 4),
    "continuous": lambda path: (mumimo.packet_transmitter(TESTBED, 0, continuous=True), 8),
    "gap": lambda path: (mumimo.packet_transmitter(TESTBED, None, 100, True), 32),
    "repeat": lambda path: (mumimo.recording_source(TESTBED, path, repeat=True), 128),
}


@pytest.mark.parametrize("name", SOURCES)
def test_a_source_produces_at_every_call(tmp_path, name):
    """After a call that gives nothing, the scheduler sleeps for 250 ms."""
    np.ones((1000, 16), np.complex64).tofile(tmp_path / "short.fc32")
    source, item_bytes = SOURCES[name](tmp_path / "short.fc32")
    counts, graph = [], gr.top_block()
    source.produce = lambda port, count: (counts.append(count), source.gateway.produce(port, count))
    graph.connect(source, blocks.head(item_bytes, 50_000), blocks.null_sink(item_bytes))
    mumimo.run(graph, [source])
    assert len(counts) > 5 and min(counts) > 0


@pytest.mark.parametrize(("gap", "continuous"), [(0, False), (77, False), (0, True)])
def test_separate_radios_send_their_frames_together(gap, continuous):
    """They start at different moments, and disagree about which second it is."""
    profile = TESTBED.changed({"sample_rate": 240e3})
    graph, radios, senders = gr.top_block(), [], []
    for user in range(2):
        radio = usrp_sink("master_clock_rate=184.32e6", fifo=1.0)
        radio.set_samp_rate(240e3)
        radio.offset = user + 0.2 - time.time() % 1  # so that the bursts reach over a second's end
        clock = lambda radio=radio: radio.get_time_now().get_real_secs()  # noqa: E731
        senders.append(
            mumimo.packet_transmitter(
                profile, user, gap, continuous, clock=clock, lead=0.6 + user / 70
            )
        )
        graph.connect(senders[-1], radio)
        radios.append(radio)
        post(senders[-1], [bytes([n]) for n in range(30)])
    with running(graph):
        wait_for(
            lambda: all(
                radio.active_samples > 29.9 * 2528 and (continuous or not radio.in_burst)
                for radio in radios
            )
        )
        if continuous:
            wait_for(lambda: all(radio.nitems_read(0) > 33 * 2528 for radio in radios))
    for user, radio in enumerate(radios):
        assert not radio.faults
        air, first = on_the_air([radio])
        ticks = [
            t for t in range(first, first + len(air) - 2527) if t % 240_000 % (2528 + gap) == 0
        ]
        frames = [air[tick - first :][:2528] for tick in ticks if tick % 240_000 < 237_400]
        frames = [frame for frame in frames if frame[100:].any()]
        direct = mumimo.Transmitter(profile, [user])
        np.testing.assert_array_equal(
            frames, [direct.send_packets([bytes([n])]) for n in range(30)]
        )


@pytest.mark.parametrize("rate", [1.92e6, 1e6 / 3, 2000])
def test_frame_times_are_exact_in_any_epoch_and_follow_the_start_time(rate):
    timing = FrameClock(lambda: 1.8e9, rate, 2528, 1.8e9 + 50.4, 0.05)
    starts = []
    for _ in range(3):
        starts.append(timing.begin_burst())
        while timing.extend_burst():
            starts.append(starts[-1] + 2528)
    assert 50.4 <= starts[0] / rate - 1.8e9 <= 50.4 + (2528 + 2624) / rate
    assert min(np.diff(starts)) >= 2528 and starts[-1] / rate - 1.8e9 < 58
    second = type(starts[0])(rate)
    assert all(start % (second * (2 if rate == 2000 else 1)) % 2528 == 0 for start in starts)


def test_a_burst_that_falls_behind_ends_and_the_next_is_on_time(monkeypatch):
    now = [5.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    timing = FrameClock(lambda: now[0], 1e6, 1000, 0, 0.05)
    assert timing.begin_burst() == 5_050_000 and timing.extend_burst()
    now[0] = 5.0625
    assert not timing.extend_burst() and timing.begin_burst() == 5_113_000


@pytest.mark.parametrize("changes", [{}, {"channel.decay": 0.5}, {"ofdm.symbols": 7}])
def test_the_frame_boundary_is_found_from_any_offset(changes):
    profile = SMALL.changed(changes)
    samples = np.concatenate([frame.samples for frame in mumimo.Scenario(profile, 16).frames(7)])
    length = profile.frame_length
    for lost in np.random.default_rng(0).integers(0, 2 * length, 4):
        found = frame_boundary(profile, samples[lost:][: 5 * length])
        assert (found + lost) % length == 0
    with pytest.raises(mumimo.InputError, match="could not be found again"):
        frame_boundary(profile, np.random.default_rng(0).permutation(samples))


@pytest.mark.parametrize("between", [0, 2])
@pytest.mark.parametrize("pause", [("lock", "unlock"), ("stop", "wait", "start")])
def test_no_garbage_after_a_restart_behind_a_stock_source(tmp_path, between, pause):
    frames = list(mumimo.Scenario(SMALL, 20).frames(20))
    np.concatenate([frame.samples for frame in frames]).tofile(tmp_path / "air")
    sent, right, graph = {frame.bits.tobytes() for frame in frames}, [], gr.top_block()
    receiver = mumimo.turbo_receiver(
        SMALL, threads=1, on_frame=lambda result, _: right.append(result.bits.tobytes() in sent)
    )
    stock = [blocks.file_source(64, str(tmp_path / "air"), True), *map(blocks.copy, [64] * between)]
    graph.connect(*stock, receiver, blocks.null_sink(2))
    with running(graph):
        for actions in (pause, pause, ()):
            wanted = len(right) + 20
            wait_for(lambda wanted=wanted: len(right) >= wanted or receiver.error)
            for action in actions:
                getattr(graph, action)()
    assert receiver.error is None and all(right)


def test_a_flowgraph_that_ran_to_its_end_starts_afresh(caplog):
    frames = list(mumimo.Scenario(SMALL, 20).frames(2))
    source, got = vector_source(np.concatenate([frame.samples for frame in frames])), []
    graph, receiver = (
        gr.top_block(),
        mumimo.turbo_receiver(SMALL, on_frame=lambda r, _: got.append(r.bits)),
    )
    graph.connect(source, receiver, blocks.null_sink(2))
    for _ in range(2):
        graph.run()
        source.rewind()
    np.testing.assert_array_equal(got, [frame.bits for frame in frames] * 2)
    assert not caplog.text
