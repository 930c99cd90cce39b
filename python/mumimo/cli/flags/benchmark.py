"""The flags of `mumimo benchmark`."""

import argparse

from ..channel_flags import add_channel_flags
from . import add_level_flags, add_link_flags, add_receiver_flags

SUMMARY = "measure the receiver's speed and latency here, and the cores that real time needs"
PLACE = 75


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_level_flags(parser)
    parser.add_argument(
        "--seconds", type=float, default=3.0, metavar="S", help="of each measurement; default: 3"
    )
    add_link_flags(parser)
    add_receiver_flags(parser, simulated=True)
    add_channel_flags(parser)
