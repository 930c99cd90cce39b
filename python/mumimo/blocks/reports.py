"""A receiver's Result as stream items and as messages."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pmt

from ..errors import check_choice
from ..frontend.diagnosis import diagnose_frame
from ..frontend.extraction import extract
from ..frontend.health import Condition
from ..frontend.synchroniser import Candidate
from ..link.profile import Profile
from ..link.truth import Truth
from ..receiver.beams import angular_spectrum
from ..receiver.receiver import Receiver
from ..receiver.result import Result
from . import ports
from .base import Port

#: The receiver's choices of outputs, and how many ports each means. GRC leaves no gap in a
#: block's ports, so each choice includes those before it.
OUTPUTS = {"bits": 1, "taps": 2, "symbols": 3, "monitor": 6}


class Wanted(NamedTuple):
    """What somebody reads of a frame. Nothing else is worked out, or leaves the worker."""

    ports: int
    result: bool = False
    report: bool = False
    packets: bool = False


class Delivery(NamedTuple):
    """A frame's outputs. PMTs are serialised: building them in Python is work for the workers."""

    items: list[np.ndarray]  # for each port
    tag: bytes
    result: Result | None
    report: bytes | None
    packets: list[bytes]
    condition: Condition | None  # of a frame that the block found itself


class Reporter:
    """What the receiver block's workers do with a frame."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver

    def __call__(
        self,
        samples: np.ndarray | Candidate,
        truth: Truth | None,
        frame: int,
        found: dict[str, Any],
        wanted: Wanted,
        cap: int | None,
    ) -> Delivery:
        profile, start, condition = self._receiver.profile, found["start"], None
        if isinstance(samples, Candidate):
            corrected = extract(profile, samples)
            samples, condition = corrected.samples, corrected.condition
            found = found | {"frequency_offset": corrected.frequency_offset}
        result = self._receiver.decode(samples, truth, iterations=cap)
        result.frequency_offset = result.frequency_offset + found["frequency_offset"]
        diagnosis = found.get("diagnosis", "")
        if condition is not None and wanted.report:
            diagnosis = diagnose_frame(profile, condition, result.crc_ok, result.present)
        items = islice(output_items(profile, result), wanted.ports)
        pdus = packets(profile, result, frame, start) if wanted.packets else ()
        return Delivery(
            [np.ascontiguousarray(values) for values in items],
            pmt.serialize_str(ports.to_pmt(found)),
            result if wanted.result else None,
            pmt.serialize_str(report(result, frame, start, diagnosis)) if wanted.report else None,
            [pmt.serialize_str(pdu) for pdu in pdus],
            condition,
        )


def output_ports(profile: Profile, choice: str) -> list[Port]:
    check_choice("outputs", choice, OUTPUTS)
    beams = profile.array.rows * profile.array.columns  # the polarisations are summed
    monitors = [Port(np.float32, width, 1) for width in (1, profile.channel.window, beams)]
    symbols = Port.of_samples(profile.users, profile.data_symbols)
    return [ports.bits(profile), ports.taps(profile, True), symbols, *monitors][: OUTPUTS[choice]]


def output_items(profile: Profile, result: Result) -> Iterator[np.ndarray]:
    """For each port in turn, worked out only when asked for."""
    yield result.bits.T
    yield ports.taps_to_items(result.taps)
    yield result.symbols.T
    yield np.array([[result.iterations]])
    yield _relative_db(result.pdp.mean(axis=0))
    yield _relative_db(angular_spectrum(result.taps, profile.array)[0])


def _relative_db(powers: np.ndarray) -> np.ndarray:
    return 10 * np.log10(powers.reshape(1, -1) / (powers.max() + 1e-300) + 1e-6)


def report(result: Result, frame: int, start: int, diagnosis: str) -> Any:
    fields = ["iterations", "diverged", "bad_samples", "taps", "pdp", "noise_variance"]
    fields += ["sinr_db", "evm_db", "frequency_offset", "interference"]
    about = {"frame": frame, "start": start, "diagnosis": diagnosis}
    return ports.to_pmt(about | {name: getattr(result, name) for name in fields})


def packets(profile: Profile, result: Result, frame: int, start: int) -> Iterator[Any]:
    """A PDU for each user that sent. One whose CRC fails carries the whole payload field."""
    for user, packet in enumerate(result.packets or []):
        if result.present[user]:
            metadata = {
                "user": user,
                "crc_ok": packet is not None,
                "sinr_db": result.sinr_db[user],
                "frequency_offset": result.frequency_offset[user],
                "start": start,
                "frame": frame,
            }
            whole = np.packbits(result.bits[user]).tobytes()
            yield ports.to_pdu(metadata, whole if packet is None else packet)
