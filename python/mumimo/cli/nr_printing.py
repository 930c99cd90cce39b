"""Printing the figures of NR slots."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..link.nr.profile import NrProfile
from .printing import print_table, shown, speed

#: Each figure's heading, format and unit.
_COLUMNS = {
    "rnti": ("RNTI", "d", 1),
    "packets": ("blocks", "d", 1),
    "crc_failures": ("CRC failures", "d", 1),
    "silent": ("silent", "d", 1),
    "bler": ("BLER", ".3g", 1),
    "throughput": ("Mbit/s", ".2f", 1e6),
    "nmse_db": ("NMSE dB", ".2f", 1),
    "sinr_db": ("SINR dB", ".1f", 1),
    "frequency_offset": ("offset (subcarriers)", "+.4f", 1),
    "delay": ("delay ns", "+.0f", 1e-9),
}


def describe_cell(profile: NrProfile) -> str:
    carrier = profile.carrier
    return (
        f"{profile.name}: 5G NR, {carrier.resource_blocks} resource blocks at "
        f"{carrier.subcarrier_spacing / 1e3:g} kHz, {profile.antennas} antennas"
    )


def print_rntis(users: Sequence[Mapping[str, Any]], leave_out: Sequence[str] = ()) -> None:
    keys = [key for key in _COLUMNS if all(key in user for user in users) and key not in leave_out]
    print_table(
        [_COLUMNS[key][0] for key in keys], ([_cell(u, key) for key in keys] for u in users)
    )


def print_simulation(profile: NrProfile, summary: Mapping[str, Any]) -> None:
    print(f"{describe_cell(profile)}, {profile.users} layers; receiver {summary['receiver']}")
    print(
        f"SNR {summary['snr_db']:.1f} dB per layer and antenna, Eb/N0 {summary['ebn0_db']:.4g} dB\n"
    )
    print_rntis(summary["users"], ("frequency_offset", "delay"))
    print(
        f"\nBLER   {_cell(summary, 'bler')}  ({summary['packets_delivered']} of "
        f"{summary['packets_sent']} blocks delivered in {summary['frames']} slots, "
        f"{summary['packets_wrong']} wrong)\n"
        f"Rate   {_cell(summary, 'throughput')} Mbit/s\n"
        f"BER    {shown(summary['ber'], '.2e')}\n"
        f"NMSE   {_cell(summary, 'nmse_db')} dB"
    )
    for kind in ("missed", "crashed"):
        if summary[f"{kind}_frames"]:
            print(f"Slots  {summary[f'{kind}_frames']} {kind}")
    print(f"Speed  {slot_speed(summary)}")


def slot_speed(summary: Mapping[str, Any]) -> str:
    return speed(summary).replace("frame", "slot") if summary["mean_iterations"] else "-"


def _cell(figures: Mapping[str, Any], key: str) -> str:
    (_, spec, unit), value = _COLUMNS[key], figures[key]
    return shown(value if value is None or unit == 1 else value / unit, spec)
