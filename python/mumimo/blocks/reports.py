"""A receiver's Result as stream items and as messages."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..link.profile import Profile
from ..receiver.observation import angular_spectrum
from ..receiver.result import Result
from . import ports
from .base import Port


class Outputs:
    """The receiver block's output ports, and what a frame puts on each."""

    def __init__(self, profile: Profile, symbols: bool, channel: bool, monitor: bool) -> None:
        chosen: list[tuple[Port, Callable[[Result], np.ndarray]]] = [
            (ports.bits(profile), lambda result: result.bits.T)
        ]
        if symbols:
            port = Port.of_samples(profile.users, profile.data_symbols)
            chosen.append((port, lambda result: result.symbols.T))
        if channel:
            chosen.append((ports.taps(profile, True), lambda result: ports.taps_to_items(result.taps)))
        if monitor:
            chosen += [
                (Port(np.float32, 1, 1), lambda result: np.array([[result.iterations]])),
                (
                    Port(np.float32, profile.channel.window, 1),
                    lambda result: _relative_db(result.pdp.mean(axis=0)),
                ),
                (
                    Port(np.float32, profile.antennas, 1),
                    lambda result: _relative_db(angular_spectrum(result.taps, profile.array)[0]),
                ),
            ]
        self.ports = [port for port, _ in chosen]
        self._makers = [make for _, make in chosen]

    def items(self, result: Result) -> list[np.ndarray]:
        return [make(result) for make in self._makers]


def _relative_db(powers: np.ndarray) -> np.ndarray:
    return 10 * np.log10(powers.reshape(1, -1) / (powers.max() + 1e-300) + 1e-6)


def report(result: Result, frame: int, start: int) -> Any:
    fields = ["iterations", "diverged", "bad_samples", "taps", "pdp", "noise_variance"]
    fields += ["sinr_db", "evm_db", "frequency_offset"]
    return ports.to_pmt({"frame": frame, "start": start} | {f: getattr(result, f) for f in fields})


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
