"""mumimo simulate"""

from argparse import Namespace
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..capture.writers import frames_writer, sigmf_paths, sigmf_writer
from ..errors import check_count
from ..files import check_outputs
from ..link.nr.profile import NrProfile
from ..link.profile import Profile
from ..study.scenario import Scenario
from ..study.simulation import Simulation
from ..study.slot_simulation import SlotSimulation
from . import INTERRUPTED, options
from .channel_flags import channel_options
from .nr_printing import print_simulation
from .printing import (
    boost_note,
    describe,
    print_json,
    print_users,
    progress,
    shown,
    speed,
)


def run(arguments: Namespace) -> int:
    profile = options.link(arguments)
    check_count("--frames", arguments.frames, 0)
    ebn0_db = options.ebn0_db(arguments, profile)
    recorded = sigmf_paths(arguments.record) if arguments.record is not None else []
    check_outputs(
        [*recorded, arguments.bits_out], [arguments.taps, arguments.rays, arguments.profile]
    )
    scenario = Scenario(profile, ebn0_db, arguments.seed, **channel_options(arguments))

    with ExitStack() as stack:
        write = append = None
        if recorded:
            about = (
                f"Simulated at Eb/N0 {ebn0_db:g} dB, noise variance {scenario.noise_variance:.5g}"
            )
            write = stack.enter_context(sigmf_writer(arguments.record, profile, "antennas", about))
        if arguments.bits_out:
            append = stack.enter_context(frames_writer(arguments.bits_out, profile, received=False))

        def record(samples: np.ndarray, frame: int, start: int) -> None:
            if write:
                write(samples)
            if append:
                append(bits=scenario.bits(frame), start=start)

        simulation = (SlotSimulation if isinstance(profile, NrProfile) else Simulation)(
            scenario,
            arguments.frames,
            arguments.receiver,
            options.threads(arguments),
            record if write or append else None,
            **options.receiver_options(arguments),
        )
        with progress("simulating") as update:
            simulation.run(lambda: update(simulation.done, arguments.frames))

    summary = {
        "profile": profile.name,
        "receiver": arguments.receiver,
        "ebn0_db": ebn0_db,
        "snr_db": profile.snr_db(ebn0_db) + scenario.channel_gain_db,
        "channel_gain_db": scenario.channel_gain_db,
        "pilot_boost": profile.pilots.boost,
        "seed": arguments.seed,
        **simulation.summary(),
    }
    show = print_simulation if isinstance(profile, NrProfile) else _print
    print_json(summary) if arguments.json else show(profile, summary)
    return INTERRUPTED if simulation.interrupted else 0


def _print(profile: Profile, summary: dict[str, Any]) -> None:
    print(f"{describe(profile)}; receiver {summary['receiver']}")
    print(
        f"Eb/N0 {summary['ebn0_db']:.4g} dB{boost_note(profile)}, "
        f"SNR {summary['snr_db']:.1f} dB per user and antenna\n"
    )
    print_users(summary["users"], () if profile.frame.preamble else ("frequency_offset", "evm_db"))
    print(
        f"\nBER    {shown(summary['ber'], '.2e')}  ({summary['bit_errors']} errors in "
        f"{summary['bits']} bits, {summary['frames']} frames)\n"
        f"NMSE   {shown(summary['nmse_db'], '.2f')} dB"
    )
    if profile.frame.packets:
        print(
            f"Packets  {summary['packets_delivered']} of {summary['packets_sent']} delivered, "
            f"{summary['packets_wrong']} wrong"
        )
    trouble = [
        f"{summary[f'{kind}_frames']} {kind}"
        for kind in ("lost", "missed", "diverged", "crashed")
        if summary[f"{kind}_frames"]
    ]
    if trouble:
        print(f"Frames {', '.join(trouble)}")
    print(f"Speed  {speed(summary)}")
