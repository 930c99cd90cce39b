"""Workers as users meet them: with a detector of their own, under Ctrl-C, and over long runs."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import SMALL, SMALL_FLAGS

SIGNING_DETECTOR = """
import os
from gnuradio import mumimo
from gnuradio.mumimo.receiver.recipes import find_recipe

def detector(frame, usual=find_recipe("ep-joint").detector):
    open(f"{os.getpid()}.pid", "w").close()
    return usual(frame)

mumimo.register_receiver("mine", detector=detector)
"""
ENDLESS_FLOWGRAPH = f"""
from gnuradio import blocks, gr
print("began")
profile, graph = mumimo.load_profile("paper-64x8", {SMALL}), gr.top_block()
graph.connect(
    mumimo.random_payload(profile), mumimo.multiuser_transmitter(profile),
    mumimo.channel_emulator(profile), mumimo.turbo_receiver(profile, "mine", threads=2),
    blocks.null_sink(2),
)
try:
    mumimo.run(graph)
except KeyboardInterrupt:
    print("ended")
"""


def workers_of(process, folder):
    """Once two of them have run the user's detector."""
    while len(pids := {int(path.stem) for path in folder.glob("*.pid")} - {process.pid}) < 2:
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)
    return pids


def press_ctrl_c(process, workers):
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    output, errors = process.communicate()
    assert "Traceback" not in errors and "died" not in errors
    assert not any(Path(f"/proc/{pid}").exists() for pid in workers)
    return output


def test_a_plugin_runs_in_workers_whose_memory_is_flat_until_ctrl_c(cli):
    def resident_kb(pid):
        return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0])

    def after(frames):
        while sum(path.stat().st_size for path in cli.folder.iterdir()) < frames * 144 * 6 * 8:
            time.sleep(0.02)
        return [resident_kb(pid) for pid in (process.pid, *workers)]

    (cli.folder / "mine.py").write_text(SIGNING_DETECTOR)
    process = cli.start(
        "simulate", *SMALL_FLAGS, "--ebn0", 25, "--frames", 10**9, "--threads", 2, "--json",
        "--plugin", "mine.py", "--receiver", "mine", "--record", "air", start_new_session=True,
    )  # fmt: skip
    try:
        workers = workers_of(process, cli.folder)
        early, late = after(300), after(900)
        total = json.loads(press_ctrl_c(process, workers))
    finally:
        process.kill()
    assert late == pytest.approx(early, abs=1500)  # a frame's samples alone would add 4000
    assert process.returncode == 130 and total["frames"] >= 800 and not total["crashed_frames"]
    assert (cli.folder / "air.sigmf-data").stat().st_size == total["frames"] * 144 * 6 * 8


def test_a_flowgraph_typed_at_a_prompt_runs_its_own_detector_in_workers(tmp_path):
    """As in a notebook, there is no file to import the detector from, and no main guard."""
    with subprocess.Popen(
        [sys.executable, "-c", SIGNING_DETECTOR + ENDLESS_FLOWGRAPH], cwd=tmp_path, text=True,
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True,
    ) as process:  # fmt: skip
        try:
            assert press_ctrl_c(process, workers_of(process, tmp_path)) == "began\nended\n"
        finally:
            process.kill()


def test_benchmark_gives_figures_that_agree_with_one_another(cli):
    flags = ["--set=sample_rate=1.44e6", "--ebn0", 20, "--seconds", 0.2, "--threads", 1]
    total = cli.json("benchmark", *SMALL_FLAGS, *flags)
    work, rate = total["cpu_seconds_per_frame"], total["frames_per_second"]
    assert (total["real_time_frames_per_second"], total["ber"]) == (10_000, 0)
    assert total["cores_for_real_time"] - 1 < 10_000 * work <= total["cores_for_real_time"]
    assert 0 < total["serial_seconds_per_frame"] < work < 1.02 / rate  # one thread did it all
    assert 0 < total["median_latency_seconds"] <= total["max_latency_seconds"]
    assert "ground truth" in cli.refuses("benchmark", "--receiver", "mfb")
