"""Profiles by name, from TOML files, and from the tables that recordings and results embed."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, check_choice
from ..files import PathLike, read_text, reading
from ..settings import flatten, parse_toml
from .nr.profile import NrProfile
from .profile import FORMAT, Profile

_BUILT_IN = Path(__file__).with_name("profiles")
_WAVEFORMS = {"paper": Profile, "nr": NrProfile}

AnyProfile = Profile | NrProfile
ProfileLike = AnyProfile | PathLike | Mapping[str, Any]


def built_in_profiles() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_profile(
    source: ProfileLike = "paper-64x8", settings: Mapping[str, Any] | None = None
) -> Any:
    """A built-in profile, a TOML file or a table, with `settings` such as {"array.rows": 8}.

    It is a `Profile`, or an `NrProfile` if it says `waveform = "nr"`.
    """
    if isinstance(source, AnyProfile):
        return source.changed(settings) if settings else source
    if isinstance(source, Mapping):
        return _from_table(source, settings or {})
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a profile is a name, a TOML file or a Profile, not {source!r}")
    if source in built_in_profiles():
        source = _BUILT_IN / f"{source}.toml"
    elif not os.path.exists(source):
        raise InputError(
            f"profile '{source}' is neither a file nor one of {', '.join(built_in_profiles())}"
        )
    with reading(source, "TOML"):
        table = parse_toml(read_text(source).replace("\u00a0", " "))
    if not table:
        raise InputError(f"profile {source} holds no setting")
    return _from_table({"name": Path(source).stem, **table}, settings or {})


def load_nr_profile(source: ProfileLike) -> NrProfile:
    profile = load_profile(source)
    if not isinstance(profile, NrProfile):
        raise InputError(f'profile {profile.name} is not of 5G NR (waveform = "nr")')
    return profile


def _from_table(table: Mapping[str, Any], settings: Mapping[str, Any]) -> AnyProfile:
    table = dict(table)
    version = table.pop("format", FORMAT)
    if version not in (FORMAT, str(FORMAT)):
        raise InputError(f"the profile has format {version!r}; this release reads format {FORMAT}")
    base = table.pop("base", None)
    if base is not None:
        check_choice("base profile", base, built_in_profiles())
    waveform = table.pop("waveform", None)
    if waveform is not None:
        check_choice("waveform", waveform, _WAVEFORMS)
    elif not base and ("carrier" in table or "grants" in table):
        raise InputError('[carrier] and [[grants]] need waveform = "nr" at the top of the profile')
    kind = _WAVEFORMS[waveform or "paper"]
    start = load_profile(base) if base else kind()
    if waveform and not isinstance(start, kind):
        raise InputError(f"base profile {base} does not have waveform {waveform!r}")
    return start.changed(_merged(table, settings))


def _merged(table: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """One change, so that only the final combination has to be a possible link."""
    changes = flatten(table)
    for key, value in flatten(settings).items():
        changes.pop(key, None)
        changes[key] = value
    return changes
