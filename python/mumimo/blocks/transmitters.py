"""Transmitter blocks: for one user or for all, from bits or from packets."""

import queue
import time
from typing import Any

import numpy as np
import pmt

from .. import limits
from ..errors import InputError, check_count, log
from ..link.profile_files import ProfileLike
from ..link.transmitter import Transmitter
from . import ports
from .base import Block, FrameBlock


class _BitTransmitter(FrameBlock):
    def __init__(self, name: str, transmitter: Transmitter) -> None:
        self._transmitter = transmitter
        profile, users = transmitter.profile, len(transmitter.users)
        super().__init__(name, [ports.bits(profile, users)], [ports.sent(profile, users)])

    def process(self, frame: list[np.ndarray], tags: dict[str, Any]) -> None:
        self.emit(0, self._transmitter.send(frame[0].T))


class user_transmitter(_BitTransmitter):
    """One user's bits, one to a byte, to its samples."""

    def __init__(self, profile: ProfileLike, user: int = 0) -> None:
        super().__init__("user_transmitter", Transmitter(profile, [user]))


class multiuser_transmitter(_BitTransmitter):
    """Vectors of one bit from each user to vectors of one sample from each user."""

    def __init__(self, profile: ProfileLike) -> None:
        super().__init__("multiuser_transmitter", Transmitter(profile))


class packet_transmitter(Block):
    """PDUs on the port `packets` to frames, each followed by `gap` idle samples.

    It sends for one `user`, or for all: each PDU's metadata then names its `user`. A user with no
    packet waiting is silent. If `continuous`, frames follow each other even when all are silent,
    which keeps separate radios in step.
    """

    def __init__(
        self, profile: ProfileLike, user: int | None = None, gap: int = 0, continuous: bool = False
    ) -> None:
        self._transmitter = Transmitter(profile, None if user is None else [user])
        users = self._transmitter.users
        check_count("the gap", gap, 0, limits.GAP)
        self._silence = self._transmitter.send_packets([None] * len(users))
        self._gap, self._continuous = np.zeros((gap, len(users)), np.complex64), continuous
        self._waiting: dict[int, queue.SimpleQueue[bytes]] = {n: queue.SimpleQueue() for n in users}
        self.refused_packets = 0
        super().__init__(
            "packet_transmitter", [], [ports.sent(self._transmitter.profile, len(users))]
        )
        self.message_port_register_in(pmt.intern("packets"))
        self.set_msg_handler(pmt.intern("packets"), self.handle_packet)

    def handle_packet(self, message: Any) -> None:
        try:
            user, payload = self._read(message)
            self._waiting[user].put(payload)
        except InputError as error:
            self.refused_packets += 1
            log.error("packet_transmitter: %s; it was not sent", error)

    def step(self, inputs: list[np.ndarray]) -> bool:
        packets = [None if waiting.empty() else waiting.get() for waiting in self._waiting.values()]
        if any(packet is not None for packet in packets):
            self.emit(0, self._transmitter.send_packets(packets))
        elif self._continuous:
            self.emit(0, self._silence)
        else:
            time.sleep(0.002)  # the scheduler calls a source again at once
            return True
        self.emit(0, self._gap)
        return True

    def _read(self, message: Any) -> tuple[int, bytes]:
        if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
            raise InputError("a message is not a PDU of bytes")
        payload, users = bytes(pmt.u8vector_elements(pmt.cdr(message))), self._transmitter.users
        self._transmitter.profile.packet_format.check_fits(payload)
        if len(users) == 1:
            return users[0], payload
        metadata = pmt.car(message) if pmt.is_dict(pmt.car(message)) else pmt.make_dict()
        named = pmt.dict_ref(metadata, pmt.intern("user"), pmt.PMT_NIL)
        user: Any = (
            pmt.to_python(named) if pmt.is_number(named) or pmt.is_uint64(named) else "missing"
        )
        check_count("the `user` in a PDU's metadata", user, 0, len(users) - 1)
        return user, payload
