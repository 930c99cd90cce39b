"""The flags that `decode` and `transmit` have for 5G NR alone."""

import argparse

from ..errors import InputError
from .flags import ON

_GRANTS = {"metavar": "FILE.jsonl|.csv", "help": "default: the profile's standing grants"}


def add_nr_decode_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("5G NR").add_argument
    add("--grants", **_GRANTS)  # type: ignore[arg-type]
    add("--grid", **ON, help="the capture is an array `grid` [slot, antenna, symbol, subcarrier]")
    add("--packets-out", metavar="FILE.jsonl", help="a line for each grant, with its block in hex")
    add("--pcap", metavar="FILE.pcap", help="the good blocks, for Wireshark (enable mac_nr_udp)")


def add_nr_transmit_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("5G NR").add_argument
    add("--grants", **_GRANTS)  # type: ignore[arg-type]
    add("--grid", **ON, help="write NAME.npz, with `grid` [slot, layer, symbol, subcarrier]")
    add("--packets-out", metavar="FILE.jsonl", help="a line for each block that was sent, in hex")


def refuse_nr_flags(arguments: argparse.Namespace, profile: object) -> None:
    """For a profile of the other waveform."""
    for name in ("grants", "grid", "packets_out", "pcap"):
        if getattr(arguments, name, None) not in (None, False):
            raise InputError(
                f"--{name.replace('_', '-')} is for 5G NR, and profile {profile} does not have "
                'waveform = "nr"; give one that does with --profile'
            )
