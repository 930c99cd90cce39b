"""mumimo conformance"""

from argparse import Namespace
from dataclasses import asdict
from functools import partial
from typing import Any

from ..errors import InputError, check_choice, check_count
from ..receiver.slot_receiver import RECEIVERS
from ..study.conformance import SPARE_DB, Requirement, check_effort, measure, requirements
from ..workers import Pool
from . import INTERRUPTED, options
from .printing import print_json, print_table, progress, shown

_FILTERS = {"prbs": "resource_blocks", "layers": "layers", "antennas": "antennas", "mcs": "mcs"}
_COLUMNS = {
    "reference_channel": ("reference", "s"),
    "spacing_khz": ("kHz", "d"),
    "resource_blocks": ("blocks", "d"),
    "layers": ("layers", "d"),
    "antennas": ("antennas", "d"),
    "model": ("channel", "s"),
    "doppler_hz": ("Hz", "d"),
    "required_snr_db": ("required dB", ".1f"),
    "snr_db": ("ours dB", ".1f"),
    "margin_db": ("margin dB", "+.1f"),
    "uncertainty_db": ("+/-", ".1f"),
    "verdict": ("verdict", "s"),
}


def run(arguments: Namespace) -> int:
    chosen, status = _chosen(arguments), 0
    check_choice("NR receiver", arguments.receiver, RECEIVERS)
    check_count("--seed", arguments.seed, 0)
    check_effort(arguments.precision, arguments.blocks)
    if arguments.list:
        rows = [asdict(row) for row in chosen]
        print_json({"rows": rows}) if arguments.json else _print(rows)
        return 0

    effort = {"precision_db": arguments.precision, "most_blocks": arguments.blocks}
    work = partial(measure, receiver=arguments.receiver, seed=arguments.seed, **effort)
    rows = []
    try:
        with Pool(work, options.threads(arguments)) as pool, progress("measuring") as update:
            if pool.workers > 1 and len(chosen) > 1:
                pool.start()
            for row, job in zip(chosen, pool.map((row,) for row in chosen), strict=True):
                rows.append(asdict(row) | asdict(job.result()))
                update(len(rows), len(chosen))
    except KeyboardInterrupt:
        if not rows:
            raise
        status = INTERRUPTED

    passed = sum(row["passed"] for row in rows)
    margins = [row["margin_db"] for row in rows if row["margin_db"] is not None]
    spare = sum(margin >= SPARE_DB for margin in margins)
    least = min(margins) if len(margins) == len(rows) else None
    if arguments.json:
        about = {"receiver": arguments.receiver, "seed": arguments.seed}
        print_json(about | {"passed": passed, "least_margin_db": least, "rows": rows})
    else:
        _print([row | {"verdict": "pass" if row["passed"] else "FAIL"} for row in rows])
        print(
            f"\n{arguments.receiver} passes {passed} of {len(rows)} rows, {spare} of them with "
            f"{SPARE_DB:g} dB to spare; the least margin is {shown(least, '+.1f')} dB.\n"
            "This is a simulation: it has none of a radio's losses, and certifies nothing."
        )
    return status or int(passed < len(rows))


def _chosen(arguments: Namespace) -> list[Requirement]:
    rows = requirements()
    for flag, key in _FILTERS.items():
        there = sorted({getattr(row, key) for row in rows})
        wanted = getattr(arguments, flag) or there
        for value in set(wanted) - set(there):
            raise InputError(f"no row has --{flag} {value}; choose from {str(there)[1:-1]}")
        rows = [row for row in rows if getattr(row, key) in wanted]
    return rows


def _print(rows: list[dict[str, Any]]) -> None:
    keys = [key for key in _COLUMNS if key in rows[0]]
    cells = ([shown(row[key], _COLUMNS[key][1]) for key in keys] for row in rows)
    print_table([_COLUMNS[key][0] for key in keys], cells)
