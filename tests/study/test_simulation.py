"""`simulate` and `decode` against flowgraphs and plain loops, with any number of workers."""

import os
import signal

import numpy as np
import pytest
from support import radio_stream, small_profile

from gnuradio import gr, mumimo
from gnuradio.mumimo.receiver.recipes import find_recipe
from gnuradio.mumimo.study.decoding import Decoding
from gnuradio.mumimo.study.simulation import Simulation
from gnuradio.mumimo.workers import pool

PROFILE = small_profile()
TIMES = ("seconds", "receiver_cpu_seconds", "serial_cpu_seconds", "threads")


@pytest.fixture
def eager_workers(monkeypatch):
    """Every batch but the first goes to a worker."""
    monkeypatch.setattr(pool, "START_AFTER", {True: 0, False: 0})
    start = pool.Pool._start

    def start_and_wait(self):
        start(self)
        while not all(worker.ready for worker in self._running.values()):
            self.collect()

    monkeypatch.setattr(pool.Pool, "_start", start_and_wait)


def simulated(scenario, frames, *arguments, **options):
    simulation = Simulation(scenario, frames, *arguments, **options)
    simulation.run()
    return {key: value for key, value in simulation.summary().items() if key not in TIMES}


def test_simulate_counts_what_a_flowgraph_of_blocks_counts():
    scenario = mumimo.Scenario(PROFILE, 6, 3)
    graph, counter = gr.top_block(), mumimo.error_counter(PROFILE)
    source = mumimo.random_payload(PROFILE, 30, 3)
    receiver = mumimo.turbo_receiver(PROFILE, threads=1, noise_variance=scenario.noise_variance)
    link = mumimo.multiuser_transmitter(PROFILE), mumimo.channel_emulator(PROFILE, 6, 3), receiver
    graph.connect(source, *link, (counter, 1))
    graph.connect(source, counter)
    mumimo.run(graph)
    ours, theirs = simulated(scenario, 30, threads=1), counter.summary()
    assert ours["bit_errors"] > 0
    assert [u["bit_errors"] for u in ours["users"]] == [u["bit_errors"] for u in theirs["users"]]


@pytest.mark.parametrize(
    "scenario",
    [
        mumimo.Scenario(PROFILE, 6, 3, model="tdl-c300", max_doppler_hz=100),
        mumimo.Scenario("testbed-16x4", 20, 3, impairments={"gap": 300, "common_offset": 0.2}),
    ],
    ids=["aligned", "synchronised"],
)
def test_workers_change_neither_the_figures_nor_the_samples(eager_workers, scenario):
    kept = []
    several = simulated(scenario, 14, threads=2, on_samples=lambda *frame: kept.append(frame))
    assert several == simulated(scenario, 14, threads=1)
    assert (several["frames"], several["decoded_frames"], several["missed_frames"]) == (14, 14, 0)
    position = 0
    for number, (frame, (samples, index, start)) in enumerate(
        zip(scenario.frames(14), kept, strict=True)
    ):
        np.testing.assert_array_equal(samples, frame.samples)
        assert (index, start) == (number, position + frame.start)
        position += len(samples)


def test_a_dying_worker_is_counted_and_scores_nothing(eager_workers, tmp_path):
    usual, parent = find_recipe("ep-joint").detector, os.getpid()

    def detector(frame):
        if os.getpid() != parent and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return usual(frame)

    mumimo.register_receiver("mortal", detector=detector)
    total = simulated(mumimo.Scenario(PROFILE, 30), 40, "mortal", threads=2)
    assert 0 < total["crashed_frames"] == 40 - total["frames"] < 30 and total["bit_errors"] == 0


def test_a_user_with_no_channel_stays_in_the_score_and_unmeasured_figures_are_null():
    taps = np.random.default_rng(1).normal(size=(3, 6, 2, 4)).astype(np.complex64) / 2
    taps[:, :, 1] = 0
    total = simulated(mumimo.Scenario(PROFILE, 30, taps=taps), 6, threads=1)
    heard, unheard = total["users"]
    assert total["bits"] == 6 * 2 * PROFILE.payload_bits and heard["ber"] == 0
    assert 0.4 < unheard["ber"] < 0.6 and unheard["nmse_db"] is None
    assert heard["frequency_offset"] is None
    nothing = simulated(mumimo.Scenario(PROFILE), 0)
    assert {nothing[key] for key in ("ber", "nmse_db", "mean_iterations")} == {None}


def test_the_mean_sinr_is_that_of_all_symbols_together():
    """Frames that differ by 12 dB tell this apart from other averages."""
    taps = np.random.default_rng(2).normal(size=(1, 6, 2, 8)).view(complex) / 8**0.5
    scenario = mumimo.Scenario(PROFILE, 22, taps=np.concatenate([taps, 4 * taps]))
    receiver, errors = scenario.receiver(), []
    for frame in scenario.frames(20):
        symbols = np.ascontiguousarray(receiver.decode(frame.samples).symbols, np.complex64)
        levels = symbols.view(np.float32) * 10**0.5
        nearest = np.clip(2 * np.floor(levels / 2) + 1, -3, 3)
        errors.append(2 * np.mean((levels - nearest) ** 2, axis=1) / 10)
    reported = [user["sinr_db"] for user in simulated(scenario, 20, threads=1)["users"]]
    np.testing.assert_allclose(reported, -10 * np.log10(np.mean(errors, axis=0)), atol=1)


def test_ctrl_c_waits_until_a_batch_is_both_counted_and_saved():
    saved = []

    def save(samples, frame, start):
        if frame == 3:
            signal.raise_signal(signal.SIGINT)
        saved.append(frame)

    simulation = Simulation(mumimo.Scenario(PROFILE, 30), 40, threads=1, on_samples=save)
    simulation.run()
    assert simulation.interrupted and 3 < len(saved) == simulation.summary()["frames"] < 40
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("impairments", [{}, {"gap": 900, "common_offset": 1.3, "clock_ppm": 40}])
def test_decode_by_stretches_gives_the_frames_of_one_unbroken_search(
    eager_workers, tmp_path, impairments
):
    profile, samples, _, bits = radio_stream(22, **impairments)
    np.save(tmp_path / "air.npy", samples)
    unbroken = mumimo.Synchroniser(profile)
    starts = [frame.start for frame in [*unbroken.push(samples), *unbroken.finish()]]
    kept = []
    Decoding(
        mumimo.open_recording(tmp_path / "air.npy", 16), profile, lambda *both: kept.append(both),
        digest=lambda result: result.bits, threads=2,
    ).run()  # fmt: skip
    assert [start for _, start in kept] == starts
    np.testing.assert_array_equal([decided for decided, _ in kept], bits)
