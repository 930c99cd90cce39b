"""mumimo transmit, for 5G NR"""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..capture.transport_blocks import Writer, json_line, slots_writer
from ..capture.writers import npz_writer, sigmf_paths, sigmf_writer
from ..errors import check_count, log
from ..files import check_outputs, replacing
from ..link.nr.carrier import SYMBOLS
from ..link.nr.ofdm import modulate
from ..link.nr.profile import NrProfile
from ..link.nr.schedule import Schedule
from ..receiver.slot_result import SlotResult
from ..study.slot_traffic import Traffic
from .nr_decode import grants
from .printing import print_json, progress


def run(arguments: Namespace, profile: Any) -> None:
    schedule, seed, frames = grants(arguments, profile), arguments.seed, arguments.frames
    if frames is None:
        frames = schedule.slots[-1] + 1 if schedule.slots else 100
    check_count("--frames", frames, 1, 1 << 24)
    check_count("--seed", seed, 0)
    traffic = Traffic(profile, schedule, seed)
    check_count(
        "the layers of all RNTIs, which get a channel each", traffic.channels, 1, limits.USERS
    )
    name = arguments.out.removesuffix(".npz")
    paths = [Path(f"{name}.npz")] if arguments.grid else sigmf_paths(arguments.out)
    outputs = [*paths, arguments.bits_out, arguments.packets_out]
    check_outputs(outputs, [arguments.profile, arguments.grants])
    about, samples, peak = f"{frames} slots of {profile.name}, seed {seed}", 0, 0.0

    with ExitStack() as stack:
        if arguments.grid:
            shape = (traffic.channels, SYMBOLS, profile.carrier.subcarriers)
            append = stack.enter_context(npz_writer(paths[0], {"grid": (shape, np.complex64)}))
        else:
            write = stack.enter_context(
                sigmf_writer(arguments.out, profile, "users", about, count=traffic.channels)
            )
        keep = stack.enter_context(_truth_writer(arguments, profile, schedule))
        update = stack.enter_context(progress("transmitting"))
        for slot in range(frames):
            sent, grid = traffic.slot(slot)
            if arguments.grid:
                append(grid=grid)
            else:
                values = modulate(profile, grid, sent.number)
                write(values)
                sent.start, samples = samples, samples + len(values)
                peak = max(peak, float(np.abs(values.view(np.float32)).max()))
            keep(sent)
            update(slot, frames)

    if peak > 1:
        log.warning(
            "I or Q peaks at %.2f, beyond a radio's full scale of 1; use --set amplitude=%.2g",
            peak,
            0.9 * profile.amplitude / peak,
        )
    if arguments.json:
        measured = {"samples": samples or None, "peak": None if arguments.grid else peak}
        print_json({"frames": frames, **measured, "files": list(map(str, paths))})
    else:
        size = "" if arguments.grid else f" of {samples} samples"
        print(f"{paths[0]}: {about}; {traffic.channels} channels{size}")


@contextmanager
def _truth_writer(arguments: Namespace, profile: NrProfile, schedule: Schedule) -> Iterator[Writer]:
    with ExitStack() as stack:
        bits = lines = None
        if arguments.bits_out:
            bits = stack.enter_context(slots_writer(arguments.bits_out, profile, schedule, False))
        if arguments.packets_out:
            target = stack.enter_context(replacing(arguments.packets_out))
            lines = stack.enter_context(target.open("w", encoding="ascii"))

        def keep(sent: SlotResult) -> None:
            if bits:
                bits(sent)
            if lines:
                lines.writelines(
                    json_line({"slot": sent.slot, "rnti": block.grant.rnti}, block.payload)
                    for block in sent.blocks
                )

        yield keep
