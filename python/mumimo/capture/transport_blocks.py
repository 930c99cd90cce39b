"""Writing transport blocks: as JSON lines, as bits, and as a pcap that Wireshark opens."""

import json
import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..files import PathLike, replacing
from ..link.nr.profile import NrProfile
from ..link.nr.schedule import Schedule
from ..receiver.slot_result import SlotResult
from .writers import npz_writer

FORMAT = 1
Writer = Callable[[SlotResult], None]

# Wireshark's "exported PDU" link type names a dissector in each record: here the heuristic one for
# MAC-NR, which takes the framing of packet-mac-nr.h. A UDP header could not hold a large block.
_EXPORTED_PDU = 252
_TO_DISSECTOR = struct.pack(">HH12sI", 13, 12, b"mac_nr_udp", 0) + b"mac-nr"
_TDD, _UPLINK, _C_RNTI = 2, 0, 3
_PAYLOAD_TAG, _RNTI_TAG, _UE_TAG, _HARQ_TAG, _SLOT_TAG = 1, 2, 3, 6, 7
#: The longest record that Wireshark reads. The standard's largest block is 160 kB.
_LONGEST = 1 << 18

PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, _LONGEST, _EXPORTED_PDU)


def json_line(metadata: Mapping[str, Any], payload: bytes) -> str:
    """Figures are rounded to six digits, and the payload comes last, in hex."""
    values = {k: float(f"{v:.6g}") if isinstance(v, float) else v for k, v in metadata.items()}
    return f'{json.dumps(values)[:-1]}, "format": {FORMAT}, "payload": "{payload.hex()}"}}\n'


def pcap_records(profile: NrProfile, result: SlotResult) -> bytes:
    """An uplink MAC PDU for each block, the first time that it passes its CRC.

    Times and frame numbers count from the recording's first slot, and each RNTI is a UE.
    """
    seconds, micro = divmod(round(result.slot * 1e6 / profile.slot_rate), 10**6)
    frame = -((result.number - result.slot) // profile.carrier.slots_in_frame) % 1024
    records = []
    for block in result.blocks:
        if block.is_new:
            rnti, process = block.grant.harq_key
            packet = _TO_DISSECTOR + bytes([_TDD, _UPLINK, _C_RNTI, _HARQ_TAG, process])
            packet += struct.pack(">BHBH", _RNTI_TAG, rnti, _UE_TAG, rnti)
            packet += struct.pack(">BHHB", _SLOT_TAG, frame, result.number, _PAYLOAD_TAG)
            packet += block.payload
            kept = packet[:_LONGEST]
            records += [
                struct.pack("<IIII", seconds % (1 << 32), micro, len(kept), len(packet)),
                kept,
            ]
    return b"".join(records)


@contextmanager
def blocks_writer(path: PathLike) -> Iterator[Writer]:
    """A JSON line for each grant."""
    with replacing(path) as target, target.open("w", encoding="ascii") as file:
        yield lambda result: file.writelines(
            json_line(result.metadata(block), block.payload) for block in result.blocks
        )


@contextmanager
def pcap_writer(path: PathLike, profile: NrProfile) -> Iterator[Writer]:
    with replacing(path) as target, target.open("wb") as file:
        file.write(PCAP_HEADER)
        yield lambda result: file.writelines([pcap_records(profile, result)])


@contextmanager
def slots_writer(
    path: PathLike, profile: NrProfile, schedule: Schedule, received: bool = True
) -> Iterator[Writer]:
    """The .npz of `bits`, `start` and `crc_ok`, with a slot's layers for users, and `slot`.

    It is as wide as the busiest slot and the largest block, and padded with zeros.
    """
    slots = {schedule.standing, *map(schedule.grants, schedule.slots)}
    layers = max(sum(grant.layers for grant in grants) for grants in slots)
    size = max(grant.transport.size for grants in slots for grant in grants)
    rows = {"bits": ((layers, size), np.uint8), "start": ((), np.int64), "slot": ((), np.int64)}
    with npz_writer(path, rows | ({"crc_ok": ((layers,), np.bool_)} if received else {})) as append:

        def write(result: SlotResult) -> None:
            if not result.is_missed:
                bits, spare = result.bits, (0, layers - len(result.crc_ok))
                append(
                    bits=np.pad(bits, (spare, (0, size - bits.shape[1]))),
                    start=profile.slot_start(result.slot) if result.start is None else result.start,
                    slot=result.slot,
                    crc_ok=np.pad(result.crc_ok, spare),
                )

        yield write
