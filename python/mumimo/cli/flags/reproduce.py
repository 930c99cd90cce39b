"""The flags of `mumimo reproduce`."""

import argparse

from . import ON, add_cluster_flags

SUMMARY = "measure and draw every result figure of the paper"
PLACE = 50


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", **ON, help="few frames: minutes, not an hour")
    parser.add_argument("--out", metavar="FOLDER", help="default: reproduction/full or /quick")
    add_cluster_flags(parser)
