"""The flags of `mumimo transmit`."""

import argparse

from ..nr_flags import add_nr_transmit_flags
from . import add_link_flags

SUMMARY = "write the users' samples as SigMF, one channel each"
PLACE = 30


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="NAME", help="NAME.sigmf-meta and NAME.sigmf-data")
    add("--bits-out", metavar="FILE.npz", help="save the bits that were sent")
    add("--frames", type=int, metavar="N", help="default: 100, or as many as --grants has")
    add("--seed", type=int, default=0, metavar="S")
    add_link_flags(parser)
    add_nr_transmit_flags(parser)
