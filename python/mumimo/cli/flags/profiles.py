"""The flags of `mumimo profiles`."""

import argparse

from . import add_link_flags

SUMMARY = "list the built-in profiles, or print one as TOML"
PLACE = 80


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME|FILE.toml")
    add_link_flags(parser, "list them all")
