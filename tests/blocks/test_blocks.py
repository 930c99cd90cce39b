"""Block QA, in real flowgraphs."""

import gc
import time

import numpy as np
import pmt
import pytest
from support import radio_stream, small_profile, through, vector_source

from gnuradio import blocks, gr, mumimo
from gnuradio.mumimo.blocks.ports import to_pdu, to_time
from gnuradio.mumimo.link.truth import nmse

PROFILE = small_profile()
SCENARIO = mumimo.Scenario(PROFILE, 7, seed=1)  # noisy enough for some errors


def stacked(arrays, width, dtype):
    return np.concatenate([np.zeros((0, width), dtype), *arrays])


def simulated(count):
    frames = list(SCENARIO.frames(count))
    return frames, stacked([frame.samples for frame in frames], 6, np.complex64)


@pytest.mark.parametrize("count", [0, 1, 21])
@pytest.mark.parametrize("chunk", [1, 50, None])
def test_transmitters_and_emulator_ignore_chunking(count, chunk):
    frames, samples = simulated(count)
    bits = stacked([frame.bits.T for frame in frames], 2, np.uint8)
    chain = [mumimo.multiuser_transmitter(PROFILE), mumimo.channel_emulator(PROFILE, 7, 1)]
    np.testing.assert_array_equal(through(bits, chain, np.complex64, 6, chunk), samples)
    alone = through(bits[:, 1:], [mumimo.user_transmitter(PROFILE, 1)], np.complex64, 1, chunk)
    np.testing.assert_array_equal(alone, stacked([f.truth.sent[:, 1:] for f in frames], 1, "c8"))


@pytest.mark.parametrize("count", [0, 1, 21])
@pytest.mark.parametrize(("chunk", "threads"), [(1, 2), (50, 1), (143, 3), (None, 1), (None, 8)])
@pytest.mark.parametrize("options", [{"receiver": "ep-qa-l"}, {}, {"track_channel": True}])
def test_receiver_ignores_chunking_and_threads(count, chunk, threads, options):
    frames, samples = simulated(count)
    direct = mumimo.Receiver(PROFILE, **options)
    results = [direct.decode(frame.samples) for frame in frames]
    block = mumimo.turbo_receiver(PROFILE, threads=threads, **options)
    bits, reports = through(samples, [block], np.uint8, 2, chunk, listen="report")
    np.testing.assert_array_equal(bits, stacked([result.bits.T for result in results], 2, np.uint8))
    for number, (report, result) in enumerate(
        zip(map(pmt.to_python, reports), results, strict=True)
    ):
        assert (report["frame"], report["iterations"]) == (number, result.iterations)
        np.testing.assert_array_equal(report["taps"], result.taps.ravel())


@pytest.mark.parametrize("extra", [1, 100, 143])
def test_a_trailing_partial_frame_is_reported(caplog, extra):
    block = mumimo.turbo_receiver(PROFILE)
    bits = through(simulated(3)[1][: 288 + extra], [block], np.uint8, 2)
    assert len(bits) == 2 * PROFILE.payload_bits
    assert f"partial frame ({extra} of 144" in caplog.text


def link(profile, frames, receiver="ep-joint", between=(), ebn0_db=7):
    """Source, transmitter, emulator, receiver and counter, with nothing kept but the counter."""
    graph, counter = gr.top_block(), mumimo.error_counter(profile, channel_ports=True)
    source, transmitter = (
        mumimo.random_payload(profile, frames, 1),
        mumimo.multiuser_transmitter(profile),
    )
    emulator = mumimo.channel_emulator(profile, ebn0_db, 1, channel_port=True)
    decoder = mumimo.turbo_receiver(profile, receiver, outputs="taps", truth_ports=True, threads=4)
    graph.connect(source, transmitter, *between, emulator, decoder, (counter, 1))
    graph.connect(source, counter)
    graph.connect((emulator, 1), (decoder, 1), (counter, 3))
    graph.connect((emulator, 1), (counter, 2))
    graph.connect([transmitter, *between][-1], (decoder, 2))
    return graph, counter


@pytest.mark.parametrize("receiver", ["ep-joint", "ep-qa", "mfb"])
def test_the_counter_agrees_with_counting_by_hand(receiver):
    graph, counter = link(PROFILE, 30, receiver)
    gc.collect()  # the flowgraph alone must keep its blocks alive
    mumimo.run(graph)
    frames, direct = simulated(30)[0], mumimo.Receiver(PROFILE, receiver)
    results = [direct.decode(frame.samples, frame.truth) for frame in frames]
    errors = np.array(
        [(r.bits != f.bits).sum(axis=1) for r, f in zip(results, frames, strict=True)]
    )
    error = np.mean([nmse(f.truth.taps, r.taps) for r, f in zip(results, frames, strict=True)])
    total = counter.summary()
    assert [user["bit_errors"] for user in total["users"]] == errors.sum(axis=0).tolist()
    assert (total["frames"], total["frame_errors"]) == (30, np.count_nonzero(errors))
    assert total["nmse_db"] == pytest.approx(10 * np.log10(error), abs=0.01)


def test_frames_larger_than_any_default_buffer_pass_a_stock_block():
    profile = small_profile(**{"ofdm.subcarriers": 4096, "ofdm.symbols": 8})
    graph, counter = link(profile, 5, between=[blocks.copy(16)], ebn0_db=30)
    mumimo.run(graph)
    assert (counter.summary()["frames"], counter.summary()["bit_errors"]) == (5, 0)


def test_a_stock_source_can_be_the_reference_for_a_large_frame():
    profile = small_profile(**{"ofdm.subcarriers": 4096, "ofdm.symbols": 8})
    bits = np.random.default_rng(1).integers(0, 2, (3 * profile.payload_bits, 2), np.uint8)
    graph, source, counter = gr.top_block(), vector_source(bits), mumimo.error_counter(profile)
    chain = [mumimo.multiuser_transmitter(profile), mumimo.channel_emulator(profile, 30)]
    graph.connect(source, *chain, mumimo.turbo_receiver(profile), (counter, 1))
    graph.connect(source, blocks.copy(2), counter)
    mumimo.run(graph)
    assert (counter.summary()["frames"], counter.summary()["bit_errors"]) == (3, 0)


def test_ebn0_changes_while_running_and_the_channel_is_published():
    def on_frame(_):
        emulator.set_ebn0_db(30)

    emulator = mumimo.channel_emulator(PROFILE, 10, 1, on_frame=on_frame)
    silence = np.zeros((11 * 144, 2), np.complex64)
    noise, messages = through(silence, [emulator], np.complex64, 6, listen="channel")
    assert noise[:144].var() / noise[144:].var() == pytest.approx(100, rel=0.15)
    np.testing.assert_array_equal(
        pmt.to_python(messages[3])["taps"], simulated(4)[0][3].truth.taps.ravel()
    )


def test_an_exception_ends_the_flowgraph_and_reaches_the_caller():
    def broken(frame):
        raise ZeroDivisionError("in a detector")

    mumimo.register_receiver("broken", detector=broken)
    with pytest.raises(ZeroDivisionError, match="in a detector"):
        mumimo.run(link(PROFILE, None, "broken")[0])


@pytest.mark.parametrize("pause", ["stop", "lock"])
def test_frames_stay_aligned_across_a_restart(pause):
    """GNU Radio discards what is in its buffers, so the frames under way are lost."""
    graph, counter = link(PROFILE, None, ebn0_db=30)
    graph.start()
    for _ in range(4):
        wanted = counter.summary()["frames"] + 25
        while counter.summary()["frames"] < wanted:
            time.sleep(0.002)
        for action in ("stop", "wait", "start") if pause == "stop" else ("lock", "unlock"):
            getattr(graph, action)()
    graph.stop()
    graph.wait()
    assert counter.summary()["bit_errors"] == 0


def test_packets_in_to_packets_out_with_no_later_packet_to_push_them():
    profile, graph = mumimo.load_profile("testbed-16x4"), gr.top_block()
    transmitter, store = mumimo.packet_transmitter(profile), blocks.message_debug()
    emulator = mumimo.channel_emulator(profile, 25, impairments={"common_offset": 0.3})
    receiver = mumimo.turbo_receiver(profile)
    chain = transmitter, emulator, mumimo.frame_synchroniser(profile), receiver
    graph.connect(*chain, blocks.null_sink(4))
    graph.msg_connect(receiver, "packets", store, "store")
    sent = [(0, b"first"), (2, bytes(range(256))), (0, b""), (3, b"x" * 357)]
    unfit = [to_pdu({"user": 0}, bytes(358)), to_pdu({"user": 4}, b""), to_pdu({}, b""), pmt.PMT_T]
    for message in [*unfit, *(to_pdu({"user": user}, payload) for user, payload in sent)]:
        transmitter.to_basic_block()._post(pmt.intern("packets"), message)
    graph.start()
    while store.num_messages() < len(sent):
        time.sleep(0.01)
    graph.stop()
    graph.wait()

    messages = [store.get_message(index) for index in range(store.num_messages())]
    got = [(pmt.to_python(pmt.car(m)), bytes(pmt.u8vector_elements(pmt.cdr(m)))) for m in messages]
    assert sorted((about["user"], payload) for about, payload in got) == sorted(sent)
    for about, _ in got:
        assert about["crc_ok"] and about["sinr_db"] > 15 and (about["start"] + 2) % 2528 < 5
        assert about["frequency_offset"] == pytest.approx(0.3, abs=0.002)
    assert transmitter.refused_packets == len(unfit)


@pytest.mark.parametrize("chunk", [100, None])
def test_rx_time_marks_an_overflow_only_where_time_jumps(chunk):
    profile, samples, starts, bits = radio_stream(5, gap=100)
    cut = starts[2] + 1000
    samples = np.delete(samples, slice(cut, cut + 300), 0)
    stamps = {0: 0, starts[1] + 500: starts[1] + 500, cut: cut + 300}
    tags = [
        gr.python_to_tag((at, pmt.intern("rx_time"), to_time(50 + index / 1.92e6), pmt.PMT_F))
        for at, index in stamps.items()
    ]
    synchroniser = mumimo.frame_synchroniser(profile)
    chain = [synchroniser, mumimo.turbo_receiver(profile)]
    decided = through(samples, chain, np.uint8, 4, chunk, tags * 2)
    np.testing.assert_array_equal(decided, np.concatenate(bits[[0, 1, 3, 4]], axis=1).T)
    assert (synchroniser.health.overflows, synchroniser.health.frames_lost_to_overflow) == (1, 1)


def test_an_oracle_needs_its_ports_and_the_synchroniser_a_preamble():
    with pytest.raises(mumimo.InputError, match="ground truth"):
        mumimo.turbo_receiver(PROFILE).set_receiver("mfb")
    with pytest.raises(mumimo.InputError, match="no preamble"):
        mumimo.frame_synchroniser(PROFILE)
