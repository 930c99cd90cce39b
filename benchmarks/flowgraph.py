"""Whole commands: Dask workers, start-up, Ctrl-C. `--long`: soaks and a 2 GB file."""

from common import command, ratio  # isort: skip

import mmap
import signal
import subprocess
import sys
import tempfile
import threading
import time
from itertools import count
from pathlib import Path
from statistics import median

import pmt

from gnuradio import blocks, gr, mumimo, pdu

ROUNDS = 9
MUMIMO = [sys.executable, "-m", "gnuradio.mumimo"]
TESTBED = ["--profile", "testbed-16x4", "--snr", 10, "--impair", "testbed"]
ENDLESS_FLOWGRAPH = """
from gnuradio import blocks, gr, mumimo
link, graph = "paper-64x8", gr.top_block()
graph.connect(mumimo.random_payload(link), mumimo.multiuser_transmitter(link),
              mumimo.channel_emulator(link), mumimo.turbo_receiver(link), blocks.null_sink(8))
mumimo.run(graph)
"""


def workers(folder: str) -> None:
    def seconds(count: int, attempt: int) -> float:
        line = ["sweep", "--ebn0", "9:10:0.5", "--frames", 800, "--errors", 800, "--workers", count]
        return command(*line, "--out", f"{folder}/{count}-{attempt}.csv")["wall_seconds"]

    rounds = [(seconds(1, attempt), seconds(2, attempt)) for attempt in range(3)]
    print(f"sweep, start-up included: two workers against one, {ratio(rounds)}")


def responsiveness() -> None:
    def seconds(*arguments: str) -> float:
        began = time.perf_counter()
        subprocess.run([*MUMIMO, *arguments], capture_output=True, check=True)
        return time.perf_counter() - began

    for line in (["--help"], ["simulate", "--frames", "0"]):
        print(f"mumimo {' '.join(line)}: {median(seconds(*line) for _ in range(ROUNDS)):.2f} s")
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    for name, line in {
        "simulate": [*MUMIMO, "simulate", "--frames", "100000"],
        "a flowgraph": [sys.executable, "-c", ENDLESS_FLOWGRAPH],
    }.items():
        with subprocess.Popen(line, **silent) as process:
            time.sleep(4)
            process.send_signal(signal.SIGINT)
            began = time.perf_counter()
        print(f"Ctrl-C to the exit of {name}: {time.perf_counter() - began:.2f} s")


def block_soak(folder: str, frames: int = 20_000) -> None:
    """The memory of the receiver block and of each worker, with every message in use."""
    command("simulate", *TESTBED, "--record", f"{folder}/short")
    graph, delivered = gr.top_block(), count(1)
    block = mumimo.turbo_receiver("testbed-16x4", synchronise=True)
    source = blocks.file_source(128, f"{folder}/short.sigmf-data", True)
    graph.connect(source, block, blocks.null_sink(4))
    listener = pdu.pdu_filter(pmt.intern("absent"), pmt.PMT_T)
    graph.msg_connect(block, "packets", listener, "pdus")
    graph.msg_connect(block, "report", blocks.message_strobe(pmt.PMT_T, 1000), "set_msg")
    finished = threading.Event()

    def note(decoded: bool) -> None:
        if (number := next(delivered)) in (frames // 10, frames):
            pages = (Path(f"/proc/{pid}/statm").read_text() for pid in ["self", *block.pool.pids])
            sizes = [f"{int(line.split()[1]) * mmap.PAGESIZE / 1e6:.0f}" for line in pages]
            print(f"block and workers after {number} frames: {', '.join(sizes)} MB", flush=True)
        if number == frames:
            finished.set()

    block.on_delivery = note
    graph.start()
    finished.wait()
    graph.stop()
    graph.wait()


def endurance(folder: str) -> None:
    for frames in (1000, 20_000):
        total = command("simulate", "--frames", frames)
        print(
            f"soak of {frames}:", "{frames} frames, {peak_mb:.0f} MB, BER {ber:.1e}".format(**total)
        )
    sent = command("simulate", *TESTBED, "--frames", 5600, "--record", f"{folder}/large")
    print("{packets_delivered} of {packets_sent} packets, {packets_wrong} wrong".format(**sent))
    got = command("decode", f"{folder}/large", "--out", f"{folder}/bits.npz")
    size, packets = got["samples"] * 128 / 1e9, sum(user["packets"] for user in got["users"])
    print(f"{size:.2f} GB: {packets} packets, {got['peak_mb']:.0f} MB, {got['seconds']:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if "--long" in sys.argv:
            block_soak(scratch)
            endurance(scratch)
        else:
            responsiveness()
            workers(scratch)
