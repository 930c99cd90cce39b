"""The flags of `mumimo conformance`."""

import argparse

SUMMARY = "simulate the 5G NR base station tests of TS 38.104 8.2.1.2, and give each margin"
PLACE = 55


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("rows; by default all").add_argument
    for flag, meaning in (
        ("--prbs", "resource blocks, such as 24 273"),
        ("--layers", "1, 2 or 4"),
        ("--antennas", "2, 4 or 8"),
        ("--mcs", "2, 12, 16 or 20"),
    ):
        add(flag, type=int, nargs="+", action="extend", metavar="N", help=meaning)
    add("--list", action="store_true", help="print the rows, and run none")
    add = parser.add_argument
    add("--receiver", default="ep-joint", metavar="NAME", help="ep-joint, lmmse or known-channel")
    add("--precision", type=float, default=0.5, metavar="DB", help="of a margin; default: 0.5")
    add("--blocks", type=int, default=400, metavar="N", help="a row's cap; default: 400")
    add("--seed", type=int, default=0, metavar="S")
    add("--threads", type=int, metavar="N", help="worker processes; default: one for each core")
