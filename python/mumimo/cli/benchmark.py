"""mumimo benchmark"""

import math
import tempfile
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import kernels, limits
from ..blocks.parallel import ParallelBlock
from ..blocks.receiver import turbo_receiver
from ..blocks.timing import Timing, time_block
from ..errors import InputError, check_range
from ..link.nr.profile import NrProfile
from ..study.scenario import Scenario
from ..study.simulation import Simulation
from ..study.slot_simulation import SlotSimulation
from . import options
from .channel_flags import channel_options
from .nr_printing import describe_cell
from .printing import describe, native_output_to_stderr, print_json, progress

#: The simulated frames that are played again and again: at most so many, and so many samples.
_FRAMES, _VALUES = 40, 1 << 23
#: Latency is measured at the profile's rate, or at this share of the highest rate if that is less.
_LOAD = 0.6


def run(arguments: Namespace) -> None:
    profile = options.link(arguments)
    check_range("--seconds", arguments.seconds, 0.1, 3600)
    ebn0_db = options.ebn0_db(arguments, profile)
    with tempfile.TemporaryDirectory(prefix="mumimo-") as folder:
        path = Path(folder, "samples")
        quality, make_block = _simulate(arguments, profile, ebn0_db, path)
        # Gaps between frames are played too, but real time is that of frames back to back.
        spacing = path.stat().st_size / (8 * profile.antennas * quality["frames"])
        needed = profile.sample_rate / profile.frame_length
        with native_output_to_stderr(), progress("measuring") as update:
            seconds, block = arguments.seconds, make_block()
            fastest = time_block(block, path, seconds, None, lambda t: update(t, 2 * seconds))
            pace = min(needed, _LOAD * fastest.frames / fastest.seconds)
            paced = time_block(
                make_block(),
                path,
                seconds,
                pace * spacing,
                lambda t: update(seconds + t, 2 * seconds),
            )
    summary = {
        "profile": profile.name,
        "receiver": arguments.receiver,
        "snr_db": profile.snr_db(ebn0_db),
        "simd": kernels.simd_path(),
        "cores": limits.usable_cores(),
        "threads": block.threads,
        "mean_iterations": quality["mean_iterations"],
        "ber": quality["ber"],
        **_figures(fastest, needed),
        "sample_rate": fastest.frames / fastest.seconds * profile.frame_length,
        "latency_frames_per_second": pace,
        "median_latency_seconds": float(np.median(paced.latencies)),
        "max_latency_seconds": float(paced.latencies.max()),
    }
    print_json(summary) if arguments.json else _print(profile, summary)


def _simulate(
    arguments: Namespace, profile: Any, ebn0_db: float, path: Path
) -> tuple[dict[str, Any], Callable[[], ParallelBlock]]:
    """Write some frames to `path`. Gives how they decode, and what makes a block for them."""
    scenario = Scenario(profile, ebn0_db, arguments.seed, **channel_options(arguments))
    name, threads = arguments.receiver, options.threads(arguments)
    given = options.receiver_options(arguments)
    scenario.receiver(name, **given).require_blind()
    frames = min(max(_VALUES // (profile.frame_length * profile.antennas), 2), _FRAMES)
    if isinstance(profile, NrProfile):  # the DMRS repeats with the radio frame
        frames = round(profile.slot_rate / 100)
    with path.open("wb") as file:
        simulation = (SlotSimulation if isinstance(profile, NrProfile) else Simulation)(
            scenario, frames, name, threads, lambda samples, *_: samples.tofile(file), **given
        )
        simulation.run()
    if simulation.interrupted:
        raise KeyboardInterrupt
    quality = simulation.summary()
    if quality["missed_frames"] > frames / 2:
        raise InputError("too few frames are found at this SNR to time the receiver; raise --snr")
    given = scenario.receiver_options(name, **given)
    return quality, lambda: turbo_receiver(
        profile, name, threads=threads, synchronise=scenario.synchronised, **given
    )


def _figures(timing: Timing, needed: float) -> dict[str, Any]:
    """One thread feeds the workers, so no number of cores helps once it alone is too slow."""
    serial, decoding = timing.serial_cpu / timing.frames, timing.decoding_cpu / timing.frames
    return {
        "frames_per_second": timing.frames / timing.seconds,
        "real_time_frames_per_second": needed,
        "cpu_seconds_per_frame": serial + decoding,
        "serial_seconds_per_frame": serial,
        "cores_for_real_time": math.ceil((serial + decoding) * needed),
        "serial_part_keeps_up": serial * needed < 1,
    }


def _print(profile: Any, summary: dict[str, Any]) -> None:
    rate, needed = summary["frames_per_second"], summary["real_time_frames_per_second"]
    work, serial = summary["cpu_seconds_per_frame"], summary["serial_seconds_per_frame"]
    link = describe_cell(profile) if isinstance(profile, NrProfile) else describe(profile)
    print(f"{link}; receiver {summary['receiver']}")
    print(
        f"SNR {summary['snr_db']:.1f} dB: {summary['mean_iterations']:.2f} iterations a frame, "
        f"BER {summary['ber']:.1e}\n\n"
        f"Speed      {rate:.1f} frames/s, or {summary['sample_rate'] / 1e6:.3g} MS/s "
        f"(workers: {summary['threads']}, cores: {summary['cores']}, {summary['simd']})\n"
        f"CPU time   {1e3 * work:.2f} ms a frame, of which {1e3 * serial:.2f} ms is serial\n"
        f"Latency    {1e3 * summary['median_latency_seconds']:.1f} ms from a frame's end to its "
        f"bits, and {1e3 * summary['max_latency_seconds']:.1f} ms at worst, at "
        f"{summary['latency_frames_per_second']:.1f} frames/s\n"
        f"Real time  {needed:.0f} frames/s at {profile.sample_rate / 1e6:g} MS/s, of which this "
        f"machine reaches {rate / needed:.1%}\n"
        f"           It needs {summary['cores_for_real_time']} such cores"
        + (
            ""
            if summary["serial_part_keeps_up"]
            else f", and faster ones: the serial part allows {1 / serial:.0f} frames/s"
        )
    )
