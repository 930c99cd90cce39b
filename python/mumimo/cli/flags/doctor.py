"""The flags of `mumimo doctor`."""

import argparse

SUMMARY = "check the installation, and name the cure for each fault"
PLACE = 90


def add_flags(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""
