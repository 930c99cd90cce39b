"""mumimo decode, for 5G NR"""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ..capture import Recording
from ..capture.grids import Grids
from ..capture.recording import check_antennas
from ..capture.transport_blocks import blocks_writer, pcap_writer, slots_writer
from ..errors import InputError, log
from ..files import check_outputs
from ..link.nr.grant_files import read_grants
from ..link.nr.profile import NrProfile
from ..link.nr.schedule import Schedule
from ..receiver.slot_receiver import SlotReceiver
from ..receiver.slot_result import SlotResult
from ..study.slot_decoding import SlotDecoding
from ..study.slot_diagnosis import diagnose
from . import INTERRUPTED, options
from .nr_flags import refuse_nr_flags
from .nr_printing import describe_cell, print_rntis, slot_speed
from .printing import print_json, progress, shown


def run(
    arguments: Namespace, profile: Any, recording: Recording | None = None, ratio: float = 1
) -> int:
    """`recording` is at the profile's rate and centre, and `ratio` is the capture's own rate over
    that. With --grid, there is no recording."""
    if not isinstance(profile, NrProfile):
        refuse_nr_flags(arguments, profile)
    if recording:
        check_antennas(recording, profile)
        for warning in recording.warnings:
            log.warning("%s", warning)
    schedule = grants(arguments, profile)
    capture = recording or Grids(arguments.capture, profile, arguments.variable)
    receiver = SlotReceiver(profile, arguments.receiver, **options.receiver_options(arguments))
    outputs = [arguments.out, arguments.packets_out, arguments.pcap, arguments.plot]
    check_outputs(outputs, [*capture.files, arguments.profile, arguments.grants])

    with ExitStack() as stack:
        writers = _writers(stack, arguments, profile, schedule)

        def keep(result: SlotResult) -> None:
            result.start = result.start and round(result.start * ratio)
            for write in writers:
                write(result)

        details = ("symbols",) if arguments.plot else ()
        threads = options.threads(arguments)
        decoding = SlotDecoding(capture, schedule, receiver, threads, keep, details)
        with progress("decoding") as update:
            decoding.run(lambda: update(decoding.position, decoding.length))

    summary = {"profile": profile.name, "receiver": arguments.receiver, **decoding.summary()}
    summary["samples"] = round(recording.length * ratio) if recording else None
    summary["diagnosis"] = diagnose(summary, profile, schedule, recording)
    for finding in summary["diagnosis"]:
        log.warning("%s", finding["message"])
    if arguments.json:
        print_json(summary)
    else:
        print(f"{describe_cell(profile)}; receiver {arguments.receiver}")
        print(
            f"{summary['frames']} slots; noise variance {shown(summary['noise_variance'], '.4g')}"
        )
        if summary["frames"]:
            print()
            print_rntis(summary["users"], ("nmse_db",))
            print(f"\n{slot_speed(summary)}")
    return INTERRUPTED if decoding.interrupted else 0


def grants(arguments: Namespace, profile: NrProfile) -> Schedule:
    if arguments.grants is not None:
        return read_grants(arguments.grants, profile)
    if not profile.grants:
        raise InputError(f"profile {profile.name} has no standing [[grants]]; give --grants FILE")
    return profile.standing


def _writers(
    stack: ExitStack, arguments: Namespace, profile: NrProfile, schedule: Schedule
) -> list[Callable[[SlotResult], None]]:
    writers = []
    if arguments.plot:
        from ..study.slot_plot import slot_plot

        writers.append(slot_plot(arguments.plot))
    if arguments.out:
        writers.append(slots_writer(arguments.out, profile, schedule))
    if arguments.packets_out:
        is_pcap = arguments.packets_out.lower().endswith((".pcap", ".cap"))
        lines = pcap_writer(arguments.packets_out, profile) if is_pcap else None
        writers.append(lines or blocks_writer(arguments.packets_out))
    if arguments.pcap:
        writers.append(pcap_writer(arguments.pcap, profile))
    return [stack.enter_context(writer) for writer in writers]
