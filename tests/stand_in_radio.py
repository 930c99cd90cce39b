"""A stand-in for `gnuradio.uhd`: radios with a clock, and a USRP's rules for tags."""

import time
import types
from contextlib import contextmanager

import numpy as np
import pmt

from gnuradio import blocks, gr


class time_spec:
    def __init__(self, seconds):
        self.seconds = seconds

    def get_real_secs(self):
        return self.seconds


class _Device:
    """Like an X3x0, it runs at 200 MHz unless told otherwise, and divides that by an integer."""

    def configure(self, address):
        options = dict(item.split("=") for item in address.split(",") if item)
        self.master_clock = float(options.get("master_clock_rate", 200e6))
        self.offset, self.start_time, self._pps = 1000.3, None, 0

    def set_samp_rate(self, rate):
        self.rate = self.master_clock / round(self.master_clock / rate)

    def get_samp_rate(self):
        return self.rate

    def get_time_now(self):
        return time_spec(time.time() + self.offset)

    def get_time_last_pps(self):
        self._pps += 1
        return time_spec(self._pps)

    def set_start_time(self, spec):
        self.start_time = spec.seconds

    def _accept(self, *_):
        """Settings that do not bear on the samples here."""

    set_clock_source = set_time_source = set_center_freq = set_antenna = set_gain = _accept
    set_time_next_pps = set_time_unknown_pps = _accept


class usrp_sink(_Device, gr.sync_block):
    """Sends each burst at its `tx_time`, at the sample rate, from a FIFO of `fifo` seconds.

    `bursts` has [first tick, samples]. `faults` names what a USRP would complain of or get wrong.
    """

    def __init__(self, address="", stream_args=None, length_tag="", fifo=0.02):
        gr.sync_block.__init__(self, "usrp_sink", [np.complex64], None)
        self.configure(address)
        self.bursts, self.faults, self.active_samples = [], [], 0
        self._fifo, self._tick, self.in_burst = fifo, 0, False

    def work(self, inputs, outputs):
        samples, first = inputs[0], self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, len(samples))
        here = {str(tag.key): tag.value for tag in tags if tag.offset == first}
        ends = [tag.offset - first + 1 for tag in tags if str(tag.key) == "tx_eob"]
        starts = [tag.offset - first for tag in tags if str(tag.key) in ("tx_sob", "tx_time")]
        count = min(len(samples), *ends, *(start for start in starts if start), 1 << 14)
        now = self.get_time_now().seconds * self.rate
        if "tx_sob" in here or not self.in_burst:
            tick = round(now)
            if "tx_time" in here:
                whole, fraction = pmt.to_python(here["tx_time"])
                tick = whole * round(self.rate) + round(fraction * self.rate)
                self._check(abs(fraction * self.rate - round(fraction * self.rate)) < 1e-3, "tick")
                self._check(tick > now and tick > self._tick, "late")
            self._check(not self.in_burst, "a burst within a burst")
            self._tick, self.in_burst = tick, True
            self.bursts.append((tick, []))
        else:
            self._check(self._tick > now, "underflow")
        time.sleep(max((self._tick - now) / self.rate - self._fifo, 0))
        self.bursts[-1][1].append(samples[:count].copy())
        self._tick += count
        self.active_samples += np.count_nonzero(samples[:count])
        if count in ends:
            self.in_burst = False
        return count

    def _check(self, fine, fault):
        if not fine:
            self.faults.append(fault)


@contextmanager
def running(graph):
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def on_the_air(radios):
    """[sample, radio] from the first burst to the last, and the tick of its first sample."""
    bursts = [
        (column, tick, np.concatenate(pieces))
        for column, radio in enumerate(radios)
        for tick, pieces in radio.bursts
    ]
    first = min(tick for _, tick, _ in bursts)
    air = np.zeros((max(tick + len(x) for _, tick, x in bursts) - first, len(radios)), "c8")
    for column, tick, samples in bursts:
        air[tick - first :][: len(samples), column] = samples
    return air, first


def module(received=None):
    """What to put in `sys.modules`. Its source plays `received` [sample, channel] once."""

    class usrp_source(_Device, gr.hier_block2):
        def __init__(self, address, stream_args):
            count = len(stream_args["channels"])
            ports = gr.io_signature(0, 0, 0), gr.io_signature(count, count, 8)
            gr.hier_block2.__init__(self, "usrp_source", *ports)
            self.configure(address)
            for channel in range(count):
                self.connect(blocks.vector_source_c(received[:, channel]), (self, channel))

    uhd = types.ModuleType("gnuradio.uhd")
    vars(uhd).update(usrp_sink=usrp_sink, usrp_source=usrp_source)
    vars(uhd).update(stream_args=dict, time_spec=time_spec)
    return uhd
