"""The flags of `mumimo complexity`."""

import argparse

from . import ON, add_link_flags

SUMMARY = "the paper's operation counts for a profile, beside measured times"
PLACE = 70


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-measure", **ON, help="only count")
    parser.add_argument("--plot", metavar="FILE", help="draw the curve over K = 64 to 1024")
    add_link_flags(parser)
