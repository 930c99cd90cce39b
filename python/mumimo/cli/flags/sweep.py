"""The flags of `mumimo sweep`."""

import argparse

from ..channel_flags import add_channel_flags
from . import REPEATED, add_cluster_flags, add_link_flags, add_receiver_flags

SUMMARY = "measure receivers over Eb/N0 or SNR, and profile settings; resumes where it stopped"
PLACE = 40


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    level = parser.add_mutually_exclusive_group(required=True).add_argument
    level("--ebn0", nargs="+", metavar="DB", help="values, or FIRST:LAST:STEP")
    level("--snr", nargs="+", metavar="DB", help="instead: of one user at one antenna")
    add("--vary", **REPEATED, metavar="KEY=A,B,...", help="also sweep a profile setting")
    add("--frames", type=int, default=1000, metavar="N", help="a point's cap; default: 1000")
    add("--errors", type=int, default=100, metavar="N",
        help="end a point once this many frames had errors; default: 100")  # fmt: skip
    add("--out", required=True, metavar="FILE.json|.csv")
    add_link_flags(parser)
    add_receiver_flags(parser, simulated=True, several=True)
    add_channel_flags(parser)
    add_cluster_flags(parser)
    add("--worker-timeout", type=float, default=60, metavar="S",
        help="give up after so long with no Dask worker; default: 60")  # fmt: skip
