"""What to try when NR slots are not found, or are found and do not decode."""

from collections.abc import Mapping
from typing import Any

from ..capture import Recording
from ..frontend.slot_finder import SlotFinder
from ..link.nr.profile import NrProfile
from ..link.nr.schedule import Schedule

#: A block should pass if its SINR is this many dB above what the capacity formula asks for.
_CLEAR_DB = 8.0


def diagnose(
    summary: Mapping[str, Any], profile: NrProfile, schedule: Schedule, recording: Recording | None
) -> list[dict[str, str]]:
    """Each finding has a `cause`, which is one word, and a `message`."""
    findings, sent = {}, summary["packets"] + summary["crc_failures"]
    pilots = "dmrs_id, n_scid, dmrs_ports, dmrs_symbols and slot_number"
    if summary["interrupted"]:
        return []
    if recording and not summary["frames"]:
        if _is_mirrored(profile, schedule, recording):
            findings["mirror"] = f"the spectrum of {recording.name} is mirrored; swap I and Q"
        else:
            findings["no_slots"] = (
                f"no slot of {profile.name} was found in {recording.name}. Check the grants' "
                f"{pilots}; and that the sample rate is right, with the carrier's middle within 4 "
                "subcarriers of the capture's"
            )
    elif summary["silent"] and not sent:
        findings["silent"] = f"every grant is silent; if they were used, check their {pilots}"
    elif summary["crc_failures"] > sent / 2:
        findings["crc"] = _why_blocks_fail(summary, profile, schedule, recording)
    if summary["missed"] and summary["frames"]:
        findings["missed"] = (
            f"{summary['missed']} grants are for slots that were not in the capture"
        )
    if summary["timing_jumps"]:
        findings["jumps"] = (
            f"the slots' timing jumped {summary['timing_jumps']} times, as it does when samples "
            "are lost or bursts are joined"
        )
    if summary["bad_samples"]:
        findings["bad_samples"] = (
            f"{summary['bad_samples']} values were NaN or infinite, and were taken as zero"
        )
    return [{"cause": cause, "message": message} for cause, message in findings.items()]


def _why_blocks_fail(
    summary: Mapping[str, Any], profile: NrProfile, schedule: Schedule, recording: Recording | None
) -> str:
    worst = max(summary["users"], key=lambda user: user["crc_failures"])
    slots = [schedule.standing, *map(schedule.grants, schedule.slots[:1000])]
    own = [grant for grants in slots for grant in grants if grant.rnti == worst["rnti"]]
    seen = f"{summary['crc_failures']} blocks failed their CRC"
    if not own or worst["sinr_db"] is None:
        return seen
    seen += f", and rnti {worst['rnti']} has an SINR of {worst['sinr_db']:.1f} dB"
    if 10 ** ((worst["sinr_db"] - _CLEAR_DB) / 10) > 2 ** own[0].transport.efficiency - 1:
        return (
            f"{seen}, which should do. Check its rnti, scrambling_id, mcs, mcs_table, rv, "
            "tb_bytes, symbols and cdm_groups, and that it sends no UCI"
        )
    advice = f"{seen}, which is low for mcs {own[0].mcs}"
    if recording:
        advice += (
            f". If the signal is strong, check carrier.frequency (now {profile.carrier.frequency:g}"
            "): the wrong one turns every symbol by another phase"
        )
    return advice


def _is_mirrored(profile: NrProfile, schedule: Schedule, recording: Recording) -> bool:
    finder = SlotFinder(profile, schedule)
    start = recording.read(0, min(profile.slot_start(20), (1 << 23) // recording.channels))
    return any(True for slots in (finder.push(start.conj()), finder.finish()) for _ in slots)
