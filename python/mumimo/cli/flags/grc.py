"""The flags of `mumimo grc`."""

import argparse

SUMMARY = "open GNU Radio Companion with our blocks and an example"
PLACE = 100


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("flowgraph", nargs="?", default="live_link", metavar="EXAMPLE|FILE.grc")
    parser.add_argument("--compile", metavar="FOLDER", help="run grcc into this folder instead")
