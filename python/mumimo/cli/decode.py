"""mumimo decode"""

import os
import textwrap
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

from ..capture import Recording, open_recording
from ..capture.writers import frames_writer
from ..errors import InputError, check_range, log
from ..files import check_outputs
from ..frontend.resampling import Conversion
from ..link.nr.profile import NrProfile
from ..link.profile import Profile
from ..receiver.receiver import Receiver
from ..receiver.recipes import RECIPES
from ..receiver.result import Result
from ..study.decoding import Decoding
from ..study.tuning import converted, likely_centres, needs_resampling
from . import INTERRUPTED, options
from .nr_flags import refuse_nr_flags
from .printing import describe, print_json, print_users, progress, shown, speed


def run(arguments: Namespace) -> int:
    if arguments.grid:
        return _run_nr(arguments, options.link(arguments), None)
    if arguments.receiver in RECIPES:  # said before any file is opened
        Receiver("paper-64x8", arguments.receiver).require_blind()
    recording, profile = _open(arguments)
    if isinstance(profile, NrProfile):
        return _run_nr(arguments, profile, recording)
    refuse_nr_flags(arguments, profile)
    receiver_options = options.receiver_options(arguments)
    check_outputs([arguments.out, arguments.plot], [*recording.files, arguments.profile])

    rate, centre = _rate(arguments, recording, profile), _centre(arguments, recording)
    source, ratio, tuning = recording, 1.0, dict[str, Any]()
    if profile.frame.preamble:
        centres = likely_centres(recording, profile, rate) if centre is None else [centre]
        tuning = {"sample_rate": rate, "centre": centres}
    else:
        if not needs_resampling(recording, profile, rate, arguments.sample_rate is not None):
            profile = profile.changed({"sample_rate": rate})
        conversion = Conversion(rate, profile.sample_rate, centre or 0.0)
        source, ratio = converted(recording, conversion), conversion.ratio

    with ExitStack() as stack:
        writers = _writers(stack, arguments, recording, profile)

        def keep(result: Any, start: int) -> None:
            resampled = ratio != 1 or decoding.health.resampled_frames
            stretch = rate / profile.sample_rate if resampled else 1
            for write in writers:
                write(result, round(start * ratio), round(profile.frame_length * stretch))

        decoding = Decoding(
            source,
            profile,
            keep if writers else None,
            digest=None if arguments.plot else _digest,
            receiver=arguments.receiver,
            threads=options.threads(arguments),
            **tuning,
            **receiver_options,
        )
        with progress("decoding") as update:
            decoding.run(lambda: update(decoding.position, source.length))

    summary = {"profile": profile.name, "receiver": arguments.receiver, **decoding.summary()}
    summary |= {"samples": recording.length, "sample_rate": rate}
    if ratio != 1:
        summary["resampled_frames"] = summary["frames"]
    if summary["bad_samples"] and not profile.frame.preamble:
        log.warning(
            "%d samples were NaN or infinite, and were taken as zero", summary["bad_samples"]
        )
    if not summary["frames"]:
        log.warning("no frame of %s was found in %s", profile.name, recording.name)
    if arguments.json:
        for finding in summary["diagnosis"]:
            log.warning("%s", finding["message"])
        print_json(summary)
    else:
        _print(profile, summary)
    return INTERRUPTED if decoding.interrupted else 0


def _run_nr(arguments: Namespace, profile: Any, recording: Recording | None) -> int:
    from . import nr_decode

    if arguments.annotate:
        raise InputError("--annotate marks frames of our own waveform, not NR slots")
    if recording is None:
        return nr_decode.run(arguments, profile)
    rate, centre = _rate(arguments, recording, profile), _centre(arguments, recording)
    if centre is None and profile.carrier.frequency and recording.centre_frequency:
        centre = profile.carrier.frequency - recording.centre_frequency
    profile = profile.for_recording(rate)
    conversion = Conversion(rate, profile.sample_rate, centre or 0.0)
    return nr_decode.run(arguments, profile, converted(recording, conversion), conversion.ratio)


def _open(arguments: Namespace) -> tuple[Recording, Any]:
    """Raw files need the profile's antenna count, and SigMF files may bring the profile."""
    sigmf = any(".sigmf" in name.lower() or not os.path.isfile(name) for name in arguments.capture)
    antennas = None if sigmf else options.link(arguments).antennas
    recording = open_recording(arguments.capture, antennas, arguments.format, arguments.variable)
    profile = options.link(arguments, recording.profile or "paper-64x8")
    senders = recording.channels if isinstance(profile, NrProfile) else profile.users
    if recording.from_transmitters and not arguments.profile and recording.channels == senders:
        # As if a cable led from each user to an antenna of its own.
        array = {"rows": senders, "columns": 1, "polarisations": 1, "calibrated": False}
        profile = profile.changed({"array": array})
    return recording, profile


def _rate(arguments: Namespace, recording: Recording, profile: Any) -> float:
    if arguments.sample_rate is not None:
        check_range("--sample-rate", arguments.sample_rate, 1, 1e12)
        Conversion(arguments.sample_rate, profile.sample_rate)
        return float(arguments.sample_rate)
    stated = recording.sample_rate or 0
    return float(min(stated, 1e12) if stated >= 1 else profile.sample_rate)


def _centre(arguments: Namespace, recording: Recording) -> float | None:
    """Where the flags say that the signal lies, in Hz from the capture's centre."""
    if arguments.carrier is None:
        return arguments.frequency_offset
    if arguments.frequency_offset is not None:
        raise InputError("give either --carrier or --frequency-offset, not both")
    if recording.centre_frequency is None:
        raise InputError(
            f"{recording.name} does not state its centre frequency, which --carrier needs; "
            "give --frequency-offset instead"
        )
    return arguments.carrier - recording.centre_frequency


def _digest(result: Result) -> SimpleNamespace:
    return SimpleNamespace(bits=result.bits, crc_ok=result.crc_ok, sinr_db=result.sinr_db)


def _writers(
    stack: ExitStack, arguments: Namespace, recording: Recording, profile: Profile
) -> list[Callable[[Any, int, int], object]]:
    """Each takes a frame's result, and its start and length in the recording."""
    writers: list[Callable[[Any, int, int], object]] = []
    if arguments.plot:
        from ..study.capture_plot import CapturePlot
        from ..study.figures import check_figure_path

        check_figure_path(arguments.plot)
        picture = CapturePlot(profile)
        stack.push(lambda failure, *_: None if failure else picture.save(arguments.plot))
        writers.append(lambda result, *_: picture.add(result))
    if arguments.annotate:
        from ..capture.annotations import annotation_writer

        mark = stack.enter_context(annotation_writer(recording, profile))
        writers.append(lambda r, start, length: mark(start, r.crc_ok, r.sinr_db, length))
    if arguments.out:
        append = stack.enter_context(frames_writer(arguments.out, profile, True))
        writers.append(lambda r, start, _: append(bits=r.bits, start=start, crc_ok=r.crc_ok))
    return writers


def _print(profile: Profile, summary: dict[str, Any]) -> None:
    print(f"{describe(profile)}; receiver {summary['receiver']}")
    noise = shown(summary["noise_variance"], ".4g")
    print(f"{summary['frames']} frames in {summary['samples']} samples; noise variance {noise}")
    corrected = []
    if summary["resampled_frames"]:
        corrected.append(f"the sample rate, {summary['sample_rate']:g} to {profile.sample_rate:g}")
    if summary["clock_error_ppm"] is not None:
        corrected.append(f"a clock error of {summary['clock_error_ppm']:+.0f} ppm")
    if summary["worst_image_db"] is not None:
        corrected.append(f"IQ imbalance, with images of up to {summary['worst_image_db']:.0f} dB")
    if summary["tones"]:
        corrected.append(f"carriers at subcarrier {', '.join(map(str, summary['tones']))}")
    if corrected:
        print(f"corrected {'; '.join(corrected)}")
    if summary["frames"]:
        print()
        print_users(summary["users"])
        print(f"\n{speed(summary)}")
    for finding in summary["diagnosis"]:
        text = f"{finding['cause']}: {finding['message']}"
        print("\n" + textwrap.fill(text, 96, subsequent_indent="  ", break_on_hyphens=False))
