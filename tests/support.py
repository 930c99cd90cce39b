"""Small links and flowgraph helpers that several test files use."""

import numpy as np

from gnuradio import mumimo

SMALL = {"users": 2, "array.rows": 3, "array.columns": 2, "ofdm.subcarriers": 32}
SMALL |= {"ofdm.symbols": 4, "ofdm.prefix": 4, "channel.taps": 4}
SMALL_FLAGS = [f"--set={key}={value}" for key, value in SMALL.items()]


def small_profile(**changes):
    return mumimo.load_profile("paper-64x8", SMALL | changes)


def complex_noise(random, *shape):
    return (random.normal(size=shape) + 1j * random.normal(size=shape)).astype(
        np.complex64
    ) / 2**0.5


def radio_stream(frames, seed=1, snr_db=12, profile="testbed-16x4", **impairments):
    """(profile, samples, starts, bits) of consecutive simulated frames."""
    profile = mumimo.load_profile(profile)
    ebn0_db = snr_db - profile.snr_db(0)
    made = list(mumimo.Scenario(profile, ebn0_db, seed, impairments=impairments).frames(frames))
    offsets = np.cumsum([0] + [len(frame.samples) for frame in made[:-1]])
    starts = [int(offset) + frame.start for offset, frame in zip(offsets, made, strict=True)]
    samples = np.concatenate([frame.samples for frame in made])
    return profile, samples, starts, np.array([frame.bits for frame in made])


def vector_source(items, tags=()):
    from gnuradio import blocks

    make = blocks.vector_source_b if items.dtype == np.uint8 else blocks.vector_source_c
    return make(items.ravel().tolist(), False, items.shape[1], list(tags))


def through(items, chain, dtype, width, chunk=None, tags=(), listen=None):
    """What comes out of `chain` for `items`, fed `chunk` at a time; and messages on `listen`."""
    from gnuradio import blocks, gr

    source = vector_source(items, tags)
    cutter = blocks.copy(items.shape[1] * items.itemsize)
    cutter.set_max_noutput_items(chunk or 1 << 20)
    sink = (blocks.vector_sink_b if dtype == np.uint8 else blocks.vector_sink_c)(width)
    graph, store = gr.top_block(), blocks.message_debug()
    graph.connect(source, cutter, *chain, sink)
    if listen:
        graph.msg_connect(chain[-1], listen, store, "store")
    mumimo.run(graph, chain)
    output = np.array(sink.data(), dtype).reshape(-1, width)
    messages = [store.get_message(index) for index in range(store.num_messages())]
    return (output, messages) if listen else output
