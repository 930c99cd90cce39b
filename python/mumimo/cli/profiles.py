"""mumimo profiles"""

import codecs
import sys
from argparse import Namespace

import tomli_w

from ..link.profile_files import built_in_profiles, load_profile
from . import options
from .printing import print_json, print_table


def run(arguments: Namespace) -> None:
    if arguments.name or arguments.profile or arguments.set:
        table = options.link(arguments, arguments.name or "paper-64x8").to_table()
        print_json(table) if arguments.json else print(_printable(tomli_w.dumps(table)), end="")
        return
    profiles = {name: load_profile(name) for name in built_in_profiles()}
    if arguments.json:
        print_json({name: profile.to_table() for name, profile in profiles.items()})
        return
    print_table(
        [
            "profile",
            "users",
            "array",
            "subcarriers",
            "symbols",
            "samples",
            "payload bits",
            "packets",
        ],
        (
            [
                name,
                str(profile.users),
                str(profile.array),
                f"{len(profile.layout.bins)} of {profile.ofdm.subcarriers}",
                str(profile.ofdm.symbols),
                str(profile.frame_length),
                str(profile.payload_bits),
                "yes" if profile.frame.packets else "no",
            ]
            for name, profile in profiles.items()
        ),
    )


def _printable(toml: str) -> str:
    """TOML is UTF-8. For any other output, its escapes keep a saved copy right."""
    if codecs.lookup(sys.stdout.encoding or "ascii").name == "utf-8":
        return toml
    return "".join(letter if letter.isascii() else f"\\U{ord(letter):08x}" for letter in toml)
