"""The emulator's flags, which `simulate` and `sweep` share. Nothing heavy is imported here."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

MODELS = "kronecker (the default), tdl-a to tdl-e, tdl-a30, tdl-b100, tdl-c300, cdl-a to cdl-e"


def _numbers(text: str) -> list[float]:
    try:
        return [float(piece) for piece in text.strip("[]").split(",")]
    except ValueError:
        raise ArgumentTypeError(f"takes numbers, not {text!r}") from None


def add_channel_flags(parser: ArgumentParser) -> None:
    """Each flag but --seed and --impair lands under the name of its keyword in `Channel`."""
    group = parser.add_argument_group("channel", "A list such as 3,120 has a value for each user.")
    add = group.add_argument

    def per_user(flag: str, keyword: str, unit: str, help: str) -> None:
        add(flag, dest=keyword, type=_numbers, metavar=f"{unit}[,...]", help=help)

    add("--seed", type=int, default=0, metavar="S")
    add("--model", metavar="NAME", help=MODELS)
    per_user("--delay-spread", "delay_spread_ns", "NS", "rms, of the models A to E; default: 100")
    per_user("--max-doppler", "max_doppler_hz", "HZ", "fading that is continuous in time")
    per_user("--speed", "speed_kmh", "KM/H", "the same, as a speed")
    add("--carrier", dest="carrier_hz", type=float, metavar="HZ",
        help="for --speed; default: the profile's, else 3.5e9")  # fmt: skip
    add("--drop-frames", type=int, metavar="N",
        help="frames in each independent drop; default: 1, or all if users move")  # fmt: skip
    per_user("--azimuths", "azimuths_deg", "DEG", "CDL: where users lie; default: -60 to 60")
    per_user("--headings", "headings_deg", "DEG", "CDL: where they travel; default: anywhere")
    add("--element", metavar="isotropic|38.901", help="CDL: each antenna's pattern")
    add("--taps", metavar="FILE", help="stored taps [drop, antenna, user, tap], one drop a frame")
    add("--rays", metavar="FILE", help="stored rays: gains, delays and dopplers")
    add("--normalise", "--normalize", action="store_true", default=None,
        help="scale stored taps or rays to unit power for each user")  # fmt: skip
    add("--user-gains", dest="user_gains_db", type=_numbers, metavar="DB,DB,...",
        help="one for each user")  # fmt: skip
    add("--correlation", type=float, metavar="RHO", help="of the fading from frame to frame")
    add("--doppler", dest="doppler_hz", type=float, metavar="HZ",
        help="sets that correlation by Jakes' model; with TDL or CDL, --max-doppler")  # fmt: skip
    add("--impair", action="append", default=[], metavar="KEY=VALUE",
        help="such as gap=500, or the set `testbed`")  # fmt: skip
    add("--aligned", action="store_true", default=None,
        help="ideal synchronisation: skip the synchroniser")  # fmt: skip


def channel_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `Channel` that were given."""
    from ..channel.emulator import CHANNEL_OPTIONS
    from ..channel.impairments import TESTBED
    from ..settings import parse_assignments

    impairments = dict(TESTBED) if "testbed" in arguments.impair else {}
    impairments |= parse_assignments(text for text in arguments.impair if text != "testbed")
    given = vars(arguments) | {"impairments": impairments or None}
    return {key: given[key] for key in CHANNEL_OPTIONS if given[key] is not None}
