"""The flags of `mumimo decode`."""

import argparse
from typing import Any

from ..nr_flags import add_nr_decode_flags
from . import ON, add_link_flags, add_receiver_flags

SUMMARY = "find and decode the frames in a recording"
PLACE = 20


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "capture", nargs="+", metavar="CAPTURE", help="SigMF, File Meta, raw, NumPy, MATLAB or HDF5"
    )
    add("--out", metavar="FILE.npz", help="save bits, start and crc_ok")
    add("--plot", nargs="?", const="decode.png", metavar="FILE", help="draw what the receiver saw")
    add("--format", metavar="fc32|sc16|sc8", help="of raw files; default: by suffix, else fc32")
    add("--variable", metavar="NAME", help="which array of an .npz, .mat or HDF5 file")
    add("--annotate", **ON, help="mark the frames in the SigMF metadata, for viewers")
    add = parser.add_argument_group("tuning").add_argument
    hertz: dict[str, Any] = {"type": float, "metavar": "HZ"}
    add("--sample-rate", **hertz, help="the capture's; default: what it states, else the profile's")
    add("--frequency-offset", **hertz, help="where the signal lies, from the capture's centre")
    add("--carrier", **hertz, help="the signal's frequency, if the capture states its own centre")
    add_link_flags(parser, "the recording's own, else paper-64x8")
    add_receiver_flags(parser, simulated=False)
    add_nr_decode_flags(parser)
