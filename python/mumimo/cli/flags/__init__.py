"""The groups of flags that commands share. Each module of this package declares one command.

`flags/NAME.py` gives a SUMMARY, its PLACE in the list of commands, and `add_flags(parser)`; the
command itself is `run(arguments)` in `cli/NAME.py`. Nothing heavy is imported in this package, so
that --help answers at once.
"""

import argparse
from typing import Any

RECEIVERS = "ep-joint, ep-qa-l, ep-qa, bp-ga, bp-mf, bp-mf-m, lmmse, mfb, known-channel"
ON: dict[str, Any] = {"action": "store_true"}
REPEATED: dict[str, Any] = {"action": "append", "default": []}


def add_link_flags(parser: argparse.ArgumentParser, default: str = "paper-64x8") -> None:
    add = parser.add_argument_group("link").add_argument
    add("--profile", metavar="NAME|FILE.toml", help=f"default: {default}")
    add("--set", **REPEATED, metavar="KEY=VALUE", help="change a setting, such as array.rows=8")


def add_level_flags(parser: argparse.ArgumentParser) -> None:
    level = parser.add_mutually_exclusive_group().add_argument
    level("--ebn0", type=float, metavar="DB", help="default: 10")
    level("--snr", type=float, metavar="DB", help="instead: of one user at one antenna")


def add_receiver_flags(
    parser: argparse.ArgumentParser, simulated: bool, several: bool = False
) -> None:
    add = parser.add_argument_group("receiver").add_argument
    if several:
        add("--receiver", "--receivers", nargs="+", action="extend", metavar="NAME", help=RECEIVERS)
    else:
        add(
            "--receiver",
            default="ep-joint",
            metavar="NAME",
            help=f"{RECEIVERS}; default: the first",
        )
        add("--threads", type=int, metavar="N", help="worker processes; default: one for each core")
    add("--iterations", type=int, metavar="N", help="at most; default: the receiver's own")
    add("--no-early-stop", **ON, help="run every iteration")
    add("--damping", type=float, metavar="WEIGHT", help="of a new message; 1 is undamped")
    if simulated:
        add("--learn-noise", **ON, help="do not tell the receiver the noise variance")
    else:
        add("--noise-var", type=float, metavar="V", help="of a complex sample; default: learn it")
    add("--per-antenna-noise", action=argparse.BooleanOptionalAction,
        help="learn each antenna's noise; default: if the profile has a preamble")  # fmt: skip
    add("--follow-channel", action=argparse.BooleanOptionalAction,
        help="allow for motion within a frame and for fractional delays; default: if the "
        "profile or the emulated channel calls for it")  # fmt: skip
    add("--reject-interference", action=argparse.BooleanOptionalAction,
        help="learn and whiten what is not our users; default: if the profile has a preamble and "
        "packets, or some is emulated")  # fmt: skip
    add("--track-channel", **ON, help="carry the channel belief from frame to frame")
    add("--plugin", **REPEATED, metavar="FILE.py", help="run a file that registers a receiver")


def add_cluster_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("Dask").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="local processes; default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="of a running `dask scheduler`")
