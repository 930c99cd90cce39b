"""The parser of the command line, with a command for each module in `flags`."""

import argparse
import importlib
import pkgutil
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from ..errors import InputError
from ..version import __version__
from . import flags


class _Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(allow_abbrev=False, **kwargs)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -2:4:1 is a value

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="mumimo", description="The massive MIMO-OFDM uplink in GNU Radio.")
    parser.add_argument("--version", action="version", version=f"gr-mumimo {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    declared = {
        module.name: importlib.import_module(f".{module.name}", flags.__name__)
        for module in pkgutil.iter_modules(flags.__path__)
    }
    for name, module in sorted(declared.items(), key=lambda item: item[1].PLACE):
        command = commands.add_parser(name, help=module.SUMMARY, description=module.SUMMARY)
        module.add_flags(command)
        command.add_argument("--json", **flags.ON, help="print one JSON object")
    return parser.parse_args(argv)
