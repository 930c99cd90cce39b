"""Every command's flags. Nothing heavy is imported here, so that --help answers at once."""

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from ..errors import InputError
from ..version import __version__

RECEIVERS = "ep-joint, ep-qa-l, ep-qa, bp-ga, bp-mf, bp-mf-m, lmmse, mfb, known-channel"
_ON: dict[str, Any] = {"action": "store_true"}
_REPEATED: dict[str, Any] = {"action": "append", "default": []}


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
    for add in (_simulate, _decode, _transmit, _sweep, _reproduce, _plot, _complexity, _profiles,
                _doctor, _grc):  # fmt: skip
        command = commands.add_parser(add.__name__[1:], help=add.__doc__, description=add.__doc__)
        add(command)
        command.add_argument("--json", **_ON, help="print one JSON object")
    return parser.parse_args(argv)


def _link(parser: argparse.ArgumentParser, default: str = "paper-64x8") -> None:
    add = parser.add_argument_group("link").add_argument
    add("--profile", metavar="NAME|FILE.toml", help=f"default: {default}")
    add("--set", **_REPEATED, metavar="KEY=VALUE", help="change a setting, such as array.rows=8")


def _receiver(parser: argparse.ArgumentParser, simulated: bool, several: bool = False) -> None:
    add = parser.add_argument_group("receiver").add_argument
    if several:
        add("--receiver", "--receivers", nargs="+", action="extend", metavar="NAME", help=RECEIVERS)
    else:
        add(
            "--receiver",
            default="ep-joint",
            metavar="NAME",
            help=f"{RECEIVERS}; default: the first",
        )
        add("--threads", type=int, metavar="N", help="default: one for each core, up to 8")
    add("--iterations", type=int, metavar="N", help="at most; default: the receiver's own")
    add("--no-early-stop", **_ON, help="run every iteration")
    add("--damping", type=float, metavar="WEIGHT", help="of a new message; 1 is undamped")
    if simulated:
        add("--learn-noise", **_ON, help="do not tell the receiver the noise variance")
    else:
        add("--noise-var", type=float, metavar="V", help="of a complex sample; default: learn it")
    add("--per-antenna-noise", action=argparse.BooleanOptionalAction,
        help="learn each antenna's noise; default: if the profile has a preamble")  # fmt: skip
    add("--track-channel", **_ON, help="carry the channel belief from frame to frame")
    add("--plugin", **_REPEATED, metavar="FILE.py", help="run a file that registers a receiver")


def _channel(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("channel").add_argument
    add("--seed", type=int, default=0, metavar="S")
    add("--taps", metavar="FILE", help="stored taps [drop, antenna, user, tap], one drop a frame")
    add("--user-gains", metavar="DB,DB,...", help="one for each user")
    add("--correlation", type=float, metavar="RHO", help="of the fading from frame to frame")
    add("--doppler", type=float, metavar="HZ", help="sets that correlation by Jakes' model")
    add("--impair", **_REPEATED, metavar="KEY=VALUE", help="such as gap=500, or the set `testbed`")
    add("--aligned", **_ON, help="ideal synchronisation: skip the synchroniser")


def _simulate(parser: argparse.ArgumentParser) -> None:
    """run users, channel and receiver in a flowgraph, and count the errors"""
    level = parser.add_mutually_exclusive_group().add_argument
    level("--ebn0", type=float, metavar="DB", help="default: 10")
    level("--snr", type=float, metavar="DB", help="instead: of one user at one antenna")
    parser.add_argument("--frames", type=int, default=100, metavar="N", help="default: 100")
    parser.add_argument("--record", metavar="NAME", help="save the array's samples as SigMF")
    parser.add_argument("--bits-out", metavar="FILE.npz", help="save the bits that were sent")
    _link(parser)
    _receiver(parser, simulated=True)
    _channel(parser)


def _decode(parser: argparse.ArgumentParser) -> None:
    """find and decode the frames in a recording"""
    add = parser.add_argument
    add("capture", nargs="+", metavar="CAPTURE", help="SigMF, raw, .npy, .npz or .mat")
    add("--out", metavar="FILE.npz", help="save bits, start and crc_ok")
    add("--plot", nargs="?", const="decode.png", metavar="FILE", help="draw what the receiver saw")
    add("--format", metavar="fc32|sc16|sc8", help="of raw files; default: by suffix, else fc32")
    add("--variable", metavar="NAME", help="which array of an .npz or .mat file")
    _link(parser, "the recording's own, else paper-64x8")
    _receiver(parser, simulated=False)


def _transmit(parser: argparse.ArgumentParser) -> None:
    """write the users' samples as SigMF, one channel each"""
    add = parser.add_argument
    add("--out", required=True, metavar="NAME", help="NAME.sigmf-meta and NAME.sigmf-data")
    add("--bits-out", metavar="FILE.npz", help="save the bits that were sent")
    add("--frames", type=int, default=100, metavar="N", help="default: 100")
    add("--seed", type=int, default=0, metavar="S")
    _link(parser)


def _cluster(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("Dask").add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="local processes; default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="of a running `dask scheduler`")


def _sweep(parser: argparse.ArgumentParser) -> None:
    """measure receivers over Eb/N0 and profile settings; resumes where it stopped"""
    add = parser.add_argument
    add("--ebn0", required=True, nargs="+", metavar="DB", help="values, or FIRST:LAST:STEP")
    add("--vary", **_REPEATED, metavar="KEY=A,B,...", help="also sweep a profile setting")
    add("--frames", type=int, default=1000, metavar="N", help="a point's cap; default: 1000")
    add("--errors", type=int, default=100, metavar="N",
        help="end a point once this many frames had errors; default: 100")  # fmt: skip
    add("--out", required=True, metavar="FILE.json|.csv")
    _link(parser)
    _receiver(parser, simulated=True, several=True)
    _channel(parser)
    _cluster(parser)


def _reproduce(parser: argparse.ArgumentParser) -> None:
    """measure and draw every result figure of the paper"""
    parser.add_argument("--quick", **_ON, help="few frames: minutes, not an hour")
    parser.add_argument("--out", metavar="FOLDER", help="default: reproduction/full or /quick")
    _cluster(parser)


def _plot(parser: argparse.ArgumentParser) -> None:
    """draw the results of sweeps"""
    add = parser.add_argument
    add("results", nargs="+", metavar="FILE.json|.csv")
    add("--out", required=True, metavar="FILE.png|.svg|.pdf")
    add("--metric", default="ber", metavar="ber|nmse")
    add("--per-iteration", **_ON, help="a panel for each receiver, a curve for each iteration")
    add("--title", default="")


def _complexity(parser: argparse.ArgumentParser) -> None:
    """the paper's operation counts for a profile, beside measured times"""
    parser.add_argument("--no-measure", **_ON, help="only count")
    parser.add_argument("--plot", metavar="FILE", help="draw the curve over K = 64 to 1024")
    _link(parser)


def _profiles(parser: argparse.ArgumentParser) -> None:
    """list the built-in profiles, or print one as TOML"""
    parser.add_argument("name", nargs="?", metavar="NAME|FILE.toml")
    _link(parser, "list them all")


def _doctor(parser: argparse.ArgumentParser) -> None:
    """check the installation, and name the cure for each fault"""


def _grc(parser: argparse.ArgumentParser) -> None:
    """open GNU Radio Companion with our blocks and an example"""
    parser.add_argument("flowgraph", nargs="?", default="live_link", metavar="EXAMPLE|FILE.grc")
    parser.add_argument("--compile", metavar="FOLDER", help="run grcc into this folder instead")
