"""mumimo sweep"""

import math
import sys
from argparse import Namespace
from typing import Any

from ..errors import InputError
from ..files import check_outputs
from ..link.nr.profile import NrProfile
from ..settings import parse_value, split_assignment
from ..study.plan import MAX_POINTS
from ..study.results import Sweep
from ..study.sweeping import sweep
from . import options
from .channel_flags import channel_options
from .nr_printing import describe_cell
from .printing import boost_note, describe, print_json, print_table, progress, shown


def run(arguments: Namespace) -> None:
    profile = options.link(arguments)
    check_outputs([arguments.out], [arguments.taps, arguments.rays, arguments.profile])
    flag, levels = ("--snr", arguments.snr) if arguments.snr else ("--ebn0", arguments.ebn0)
    axis: dict[str, Any] = {"axis": "snr"} if arguments.snr else {}
    try:
        with progress("sweeping") as update:
            results = sweep(
                profile,
                [name for text in arguments.receiver or ["ep-joint"] for name in text.split(",")],
                [value for text in levels for value in _levels(flag, text)],
                vary=dict(map(_variation, arguments.vary)),
                seed=arguments.seed,
                max_frames=arguments.frames,
                errors=arguments.errors,
                out=arguments.out,
                workers=arguments.workers,
                scheduler=arguments.scheduler,
                worker_timeout=arguments.worker_timeout,
                progress=lambda so_far: update(so_far.completion, 1),
                **axis,
                **options.receiver_options(arguments),
                **channel_options(arguments),
            )
    except KeyboardInterrupt:
        print(f"The same command resumes from {arguments.out}.", file=sys.stderr)
        raise
    if arguments.json:
        print_json(results.to_table())
        return
    if isinstance(profile, NrProfile):
        print(f"{describe_cell(profile)}\n")
        _print_blocks(results)
        return
    print(f"{describe(profile)}{boost_note(profile)}\n")
    print_table(
        ["receiver", *results.plan["vary"], "Eb/N0", "frames", "BER", "95% interval", "NMSE dB"],
        (
            [
                point.receiver,
                *(str(point.settings[key]) for key in results.plan["vary"]),
                f"{point.ebn0_db:g}",
                str(point.frames),
                f"{point.ber().value:.2e}",
                "{1:.1e} to {2:.1e}".format(*point.ber()),
                shown(point.figures()["nmse_db"], ".2f"),
            ]
            for point in results.points
        ),
    )


def _print_blocks(results: Sweep) -> None:
    varied = results.plan["vary"]
    print_table(
        ["receiver", *varied, "SNR dB", "slots", "BLER", "95% interval", "Mbit/s", "NMSE dB"],
        (
            [
                point.receiver,
                *(str(point.settings[key]) for key in varied),
                shown(point.block_sums and point.block_sums.snr_db, ".4g"),
                str(point.frames),
                f"{point.bler().value:.3g}",
                "{1:.2g} to {2:.2g}".format(*point.bler()),
                f"{point.throughput().value / 1e6:.2f}",
                shown(point.figures()["nmse_db"], ".2f"),
            ]
            for point in results.points
        ),
    )


def _levels(flag: str, text: str) -> list[float]:
    if ":" not in text:
        return options.numbers(flag, text)
    first, last, step = [*options.numbers(flag, text, ":"), 1.0][:3]
    if text.count(":") > 2 or not (step > 0 and 0 <= (last - first) / step < MAX_POINTS):
        raise InputError(
            f"{flag} {text} is not FIRST:LAST:STEP, rising, of under {MAX_POINTS} values"
        )
    return [round(first + i * step, 9) for i in range(math.floor((last - first) / step + 1e-9) + 1)]


def _variation(text: str) -> tuple[str, list[Any]]:
    key, values = split_assignment(text)
    listed = parse_value(f"[{values}]")
    return key, listed if isinstance(listed, list) else list(map(parse_value, values.split(",")))
