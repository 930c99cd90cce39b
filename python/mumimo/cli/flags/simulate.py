"""The flags of `mumimo simulate`."""

import argparse

from ..channel_flags import add_channel_flags
from . import add_level_flags, add_link_flags, add_receiver_flags

SUMMARY = "run users, channel and receiver, and count the errors"
PLACE = 10


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_level_flags(parser)
    parser.add_argument("--frames", type=int, default=100, metavar="N", help="default: 100")
    parser.add_argument("--record", metavar="NAME", help="save the array's samples as SigMF")
    parser.add_argument("--bits-out", metavar="FILE.npz", help="save the bits that were sent")
    add_link_flags(parser)
    add_receiver_flags(parser, simulated=True)
    add_channel_flags(parser)
