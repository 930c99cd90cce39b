"""Results go to standard output, and progress to standard error."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..link.profile import Profile

#: How each per-user figure is headed and formatted.
_USER_COLUMNS = {
    "user": ("user", "d"),
    "packets": ("packets", "d"),
    "crc_failures": ("CRC failures", "d"),
    "bit_errors": ("bit errors", "d"),
    "ber": ("BER", ".2e"),
    "frame_errors": ("frame errors", "d"),
    "nmse_db": ("NMSE dB", ".2f"),
    "sinr_db": ("SINR dB", ".1f"),
    "frequency_offset": ("offset (subcarriers)", "+.4f"),
    "evm_db": ("EVM dB", ".1f"),
}


def print_json(table: Mapping[str, Any]) -> None:
    print(json.dumps(table, indent=1, allow_nan=False))


def shown(value: Any, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)))


def print_users(users: Sequence[Mapping[str, Any]], leave_out: Sequence[str] = ()) -> None:
    keys = [key for key in _USER_COLUMNS if key in users[0] and key not in leave_out]
    print_table(
        [_USER_COLUMNS[key][0] for key in keys],
        ([shown(user[key], _USER_COLUMNS[key][1]) for key in keys] for user in users),
    )


def describe(profile: "Profile") -> str:
    each = profile.modulation
    modulation = each if isinstance(each, str) else "/".join(each)
    return f"{profile.name}: {profile.users} users, {profile.antennas} antennas, {modulation}"


def boost_note(profile: "Profile") -> str:
    boost = profile.pilots.boost
    return "" if boost == 1 else f" (pilots boosted {boost:g} times, not counted)"


def speed(summary: Mapping[str, Any]) -> str:
    frames = summary.get("decoded_frames", summary["frames"])
    if not frames:
        return "no frame was decoded"
    workers = f"{summary['threads']} worker{'s' * (summary['threads'] > 1)}"
    return (
        f"{frames / summary['seconds']:.1f} frames/s on {workers}; the receiver "
        f"took {1e3 * summary['receiver_cpu_seconds'] / frames:.1f} ms and "
        f"{summary['mean_iterations']:.2f} iterations a frame"
    )


@contextmanager
def native_output_to_stderr() -> Iterator[None]:
    """GNU Radio logs to standard output, where it would spoil our results."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def progress(title: str) -> Iterator[Callable[[float, float], None]]:
    """Gives update(done, total): a bar on a terminal, and elsewhere a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        # With no thread to refresh it, workers can be forked, which is the quick way to start them.
        with Progress(
            console=Console(stderr=True), transient=True, redirect_stdout=False, auto_refresh=False
        ) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)
        return
    due = time.monotonic() + 2

    def update(done: float, total: float) -> None:
        nonlocal due
        if time.monotonic() > due:
            print(f"{title}: {done / (total or 1):.0%}", file=sys.stderr)
            due = time.monotonic() + 10

    yield update
