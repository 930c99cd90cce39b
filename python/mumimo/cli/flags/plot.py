"""The flags of `mumimo plot`."""

import argparse

from . import ON

SUMMARY = "draw the results of sweeps"
PLACE = 60


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("results", nargs="+", metavar="FILE.json|.csv")
    add("--out", required=True, metavar="FILE.png|.svg|.pdf")
    add("--metric", metavar="ber|nmse|bler|throughput", help="default: ber, or bler for NR")
    add("--per-iteration", **ON, help="a panel for each receiver, a curve for each iteration")
    add("--title", default="")
