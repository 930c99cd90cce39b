"""mumimo decode"""

import os
from argparse import Namespace
from contextlib import ExitStack

from ..blocks.flowgraphs import Decoding
from ..capture import Recording, open_recording
from ..capture.writers import frames_writer
from ..errors import log
from ..files import check_outputs
from ..link.profile import Profile
from ..receiver.receiver import Receiver
from ..receiver.result import Result
from . import INTERRUPTED, options
from .printing import (
    describe,
    native_output_to_stderr,
    print_json,
    print_users,
    progress,
    shown,
    speed,
)


def run(arguments: Namespace) -> int:
    receiver_options = options.receiver_options(arguments)
    Receiver("paper-64x8", arguments.receiver).require_blind()
    recording, profile = _open(arguments)
    check_outputs([arguments.out, arguments.plot], [*recording.files, arguments.profile])
    picture = None
    if arguments.plot:
        from ..study.capture_plot import CapturePlot
        from ..study.figures import check_figure_path

        check_figure_path(arguments.plot)
        picture = CapturePlot(profile)

    with ExitStack() as stack:
        append = arguments.out and stack.enter_context(frames_writer(arguments.out, profile, True))

        def keep(result: Result, start: int) -> None:
            if append:
                append(bits=result.bits, start=start, crc_ok=result.crc_ok)
            if picture:
                picture.add(result)

        decoding = Decoding(
            recording,
            profile,
            keep,
            receiver=arguments.receiver,
            threads=options.threads(arguments),
            **receiver_options,
        )
        with native_output_to_stderr(), progress("decoding") as update:
            decoding.run(lambda: update(decoding.source.position, recording.length))
    if picture:
        picture.save(arguments.plot)

    summary = {"profile": profile.name, "receiver": arguments.receiver, **decoding.summary()}
    summary["samples"] = recording.length
    if summary["bad_samples"] and not profile.frame.preamble:
        log.warning(
            "%d samples were NaN or infinite, and were taken as zero", summary["bad_samples"]
        )
    if not summary["frames"]:
        log.warning("no frame of %s was found in %s", profile.name, recording.name)
    if arguments.json:
        print_json(summary)
    else:
        print(f"{describe(profile)}; receiver {arguments.receiver}")
        noise = shown(summary["noise_variance"], ".4g")
        print(f"{summary['frames']} frames in {recording.length} samples; noise variance {noise}\n")
        print_users(summary["users"])
        print(f"\n{speed(summary)}")
    return INTERRUPTED if decoding.interrupted else 0


def _open(arguments: Namespace) -> tuple[Recording, Profile]:
    """Raw files need the profile's antenna count, and SigMF files may bring the profile."""
    sigmf = any(".sigmf" in name.lower() or not os.path.isfile(name) for name in arguments.capture)
    antennas = None if sigmf else options.link(arguments).antennas
    recording = open_recording(arguments.capture, antennas, arguments.format, arguments.variable)
    profile = options.link(arguments, recording.profile or "paper-64x8")
    if (
        recording.from_transmitters
        and not arguments.profile
        and recording.channels == profile.users
    ):
        # As if a cable led from each user to an antenna of its own.
        profile = profile.changed(
            {"array": {"rows": profile.users, "columns": 1, "calibrated": False}}
        )
    if recording.sample_rate and recording.sample_rate >= 1:
        profile = profile.changed({"sample_rate": min(recording.sample_rate, 1e12)})
    return recording, profile
