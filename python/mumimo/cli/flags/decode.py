"""The flags of `mumimo decode`."""

import argparse

from . import add_link_flags, add_receiver_flags

SUMMARY = "find and decode the frames in a recording"
PLACE = 20


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("capture", nargs="+", metavar="CAPTURE", help="SigMF, raw, .npy, .npz or .mat")
    add("--out", metavar="FILE.npz", help="save bits, start and crc_ok")
    add("--plot", nargs="?", const="decode.png", metavar="FILE", help="draw what the receiver saw")
    add("--format", metavar="fc32|sc16|sc8", help="of raw files; default: by suffix, else fc32")
    add("--variable", metavar="NAME", help="which array of an .npz or .mat file")
    add_link_flags(parser, "the recording's own, else paper-64x8")
    add_receiver_flags(parser, simulated=False)
