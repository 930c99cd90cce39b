"""An NR slot's result as stream items and as messages, and grants from messages."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pmt

from ..errors import InputError, check_choice
from ..files import decode_text
from ..link.nr.grant_files import json_objects
from ..link.nr.profile import NrProfile
from ..receiver.slot_receiver import SlotJob, SlotReceiver
from ..receiver.slot_result import SlotResult, TransportBlock
from . import ports
from .base import Port

#: The receiver's choices of outputs, and how many ports each means.
OUTPUTS = {"none": 0, "bits": 1, "monitor": 5}
#: Symbols of each slot that the monitor shows.
SHOWN_SYMBOLS = 1024


class Delivery(NamedTuple):
    """A slot's result, with its PMTs serialised: building them is work for the workers."""

    result: SlotResult
    items: list[np.ndarray]  # for the ports of bits and symbols, where they are wanted
    tag: bytes
    report: bytes | None
    packets: list[bytes]


class SlotReporter:
    """What the NR receiver block's workers do with a slot."""

    def __init__(self, receiver: SlotReceiver, outputs: int) -> None:
        self._receiver, self._outputs = receiver, outputs

    def __call__(
        self, job: SlotJob, samples: np.ndarray, report: bool, packets: bool, cap: int | None
    ) -> Delivery:
        result = self._receiver.run(job, samples, cap)
        items = [_bit_items(self._receiver.profile, result)] if self._outputs else []
        return Delivery(
            result,
            items + ([_shown_symbols(result)] if job.details else []),
            pmt.serialize_str(frame_tag(job)) if items else b"",
            pmt.serialize_str(_report(result)) if report else None,
            [pmt.serialize_str(pdu) for pdu in _packets(result)] if packets else [],
        )


def output_ports(profile: NrProfile, choice: str) -> list[Port]:
    check_choice("outputs", choice, OUTPUTS)
    if not OUTPUTS[choice]:
        return []
    profile.require_grants()
    monitors = [Port(np.float32, width, 1) for width in (len(profile.grants), 1, 1)]
    symbols = Port.of_samples(1, SHOWN_SYMBOLS)
    return [ports.bits(profile), symbols, *monitors][: OUTPUTS[choice]]  # type: ignore[arg-type]


def standing_blocks(profile: NrProfile, result: SlotResult) -> list[TransportBlock | None]:
    """[standing grant]: the slot's block of that RNTI, which streams of a fixed width can show."""
    if tuple(block.grant for block in result.blocks) == profile.grants:
        return list(result.blocks)
    by_rnti = {block.grant.rnti: block for block in result.blocks}
    return [by_rnti.get(grant.rnti) for grant in profile.grants]


def frame_tag(job: SlotJob, **more: Any) -> Any:
    return ports.to_pmt({"start": job.start, "slot": job.slot} | more)


def _bit_items(profile: NrProfile, result: SlotResult) -> np.ndarray:
    """[bit, user], laid out as the transmitter takes them."""
    packed, row = np.zeros((profile.users, profile.payload_bits // 8), np.uint8), 0
    for grant, block in zip(profile.grants, standing_blocks(profile, result), strict=True):
        payload = block.payload[: packed.shape[1]] if block else b""
        packed[row, : len(payload)] = np.frombuffer(payload, np.uint8)
        row += grant.layers
    return np.ascontiguousarray(np.unpackbits(packed, axis=1).T)


def grant_tables(message: Any) -> Iterator[Any]:
    """A message is a dictionary, a vector or tuple of them, or JSON lines as a symbol or a PDU."""
    try:
        value = pmt.to_python(message)
    except (TypeError, ValueError, RuntimeError):
        raise InputError("the message is neither a dictionary nor JSON text") from None
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], np.ndarray):
        value = value[1] if value[1].size else value[0]  # a PDU: its bytes, or else its metadata
    if isinstance(value, np.ndarray):
        value = decode_text(value.tobytes())
    if isinstance(value, str):
        yield from value.splitlines() if _is_line_by_line(value) else [value]
    else:
        yield from value if isinstance(value, list | tuple) else [value]


def parsed(table: Any) -> Iterator[Any]:
    """The grants in one of `grant_tables`."""
    if isinstance(table, str):
        yield from (value for _, value in json_objects(table))
    else:
        yield table


def _is_line_by_line(text: str) -> bool:
    """If so, a line that is not JSON need not cost the lines after it."""
    return all(line.lstrip()[:1] in ("", "{") for line in text.splitlines())


def _shown_symbols(result: SlotResult) -> np.ndarray:
    """[SHOWN_SYMBOLS, 1], evenly from all the blocks, which give up theirs."""
    parts = [block.symbols for block in result.blocks if block.symbols is not None]
    for block in result.blocks:
        block.symbols = None
    every = np.concatenate(parts) if parts else np.zeros(1, np.complex64)
    return every[np.linspace(0, len(every) - 1, SHOWN_SYMBOLS).astype(int), None]


def _measured(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _report(result: SlotResult) -> Any:
    fields = ("slot", "start", "iterations", "bad_samples", "noise_variance")
    values = {"frame": result.slot} | {name: getattr(result, name) for name in fields}
    grants = [_measured(block.metadata()) for block in result.blocks]
    return ports.to_pmt(_measured(values) | {"grants": grants})


def _packets(result: SlotResult) -> Iterator[Any]:
    """A PDU for each grant that was used. One whose CRC fails carries a best guess."""
    for user, block in enumerate(result.blocks):
        if block.present:
            metadata = {"user": user, "frame": result.slot} | _measured(result.metadata(block))
            yield ports.to_pdu(metadata, block.payload)
