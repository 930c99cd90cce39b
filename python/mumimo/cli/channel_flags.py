"""The emulated channel's flags, and the options that they stand for.

The library is imported late, so that --help answers at once.
"""

import argparse
from typing import Any

from .flags import ON, REPEATED


def add_channel_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channel").add_argument
    add("--seed", type=int, default=0, metavar="S")
    add("--taps", metavar="FILE", help="stored taps [drop, antenna, user, tap], one drop a frame")
    add("--user-gains", metavar="DB,DB,...", help="one for each user")
    add("--correlation", type=float, metavar="RHO", help="of the fading from frame to frame")
    add("--doppler", type=float, metavar="HZ", help="sets that correlation by Jakes' model")
    add("--impair", **REPEATED, metavar="KEY=VALUE", help="such as gap=500, or the set `testbed`")
    add("--aligned", **ON, help="ideal synchronisation: skip the synchroniser")


def channel_options(arguments: argparse.Namespace) -> dict[str, Any]:
    from ..channel.impairments import TESTBED
    from ..settings import parse_assignments
    from .options import given, numbers

    impairments = dict(TESTBED) if "testbed" in arguments.impair else {}
    impairments |= parse_assignments(text for text in arguments.impair if text != "testbed")
    return given(
        taps=arguments.taps,
        user_gains_db=arguments.user_gains and numbers("--user-gains", arguments.user_gains),
        correlation=arguments.correlation,
        doppler_hz=arguments.doppler,
        impairments=impairments or None,
        aligned=arguments.aligned or None,
    )
