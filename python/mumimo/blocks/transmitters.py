"""Transmitter blocks: for one user or for all, from bits or from packets."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from .. import limits
from ..errors import InputError, check_count, log
from ..link.profile import Profile
from ..link.profile_files import ProfileLike, load_profile
from ..link.transmitter import Transmitter
from . import ports
from .base import Block, FrameBlock
from .bursts import TAIL, FrameClock

_PACKETS = pmt.intern("packets")
#: How much is kept ready for a radio, which cannot wait while Python is busy elsewhere.
_CUSHION_SECONDS, _CUSHION_VALUES = 0.05, 1 << 21


class _BitTransmitter(FrameBlock):
    borrows_frames = True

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
    packet waiting is silent. If `continuous`, frames follow each other even when all are silent.
    Otherwise they come in bursts, with the tags `tx_sob` and `tx_eob` of a USRP Sink.

    `clock` returns the radio's time in seconds. With it, each burst gets a `tx_time`, no sooner
    than `start_time` and at least `lead` seconds ahead, on a grid that is the same for every user.
    """

    def __init__(
        self,
        profile: ProfileLike,
        user: int | None = None,
        gap: int = 0,
        continuous: bool = False,
        *,
        clock: Callable[[], float] | None = None,
        start_time: float = 0.0,
        lead: float = 0.05,
    ) -> None:
        profile = load_profile(profile)
        if not isinstance(profile, Profile):
            raise InputError(f"profile {profile.name} is of 5G NR, which carries no such packets")
        self._transmitter = Transmitter(profile, None if user is None else [user])
        users = self._transmitter.users
        check_count("the gap", gap, 0, limits.GAP)
        if start_time and clock is None:
            raise InputError("a start time needs the radio's clock")
        self._silence = self._transmitter.send_packets([None] * len(users))
        self._gap, self._continuous = np.zeros((gap, len(users)), np.complex64), continuous
        self._rate, period = profile.sample_rate, profile.frame_length + gap
        self._timing = FrameClock(clock, self._rate, period, start_time, lead) if clock else None
        self._waiting: dict[int, deque[bytes]] = {n: deque() for n in users}
        self._in_burst, self.refused_packets = False, 0
        port = ports.sent(profile, len(users))
        if continuous or clock:
            cushion = min(_CUSHION_SECONDS * self._rate, _CUSHION_VALUES / len(users))
            port = port._replace(buffered=max(port.buffered, int(cushion / port.items)))
        super().__init__("packet_transmitter", [], [port])
        self.message_port_register_in(_PACKETS)
        self.set_msg_handler(_PACKETS, self.handle_packet)

    def handle_packet(self, message: Any) -> None:
        try:
            user, payload = self._read(message)
            self._waiting[user].append(payload)
        except InputError as error:
            self.refused_packets += 1
            log.error("packet_transmitter: %s; it was not sent", error)

    def restart(self) -> None:
        super().restart()
        self._in_burst = False

    def step(self, inputs: list[np.ndarray]) -> bool:
        # Producing nothing ends the block once its sender is done, so none may be left unread.
        while not self._has_more() and self.nmsgs(_PACKETS):
            self.handle_packet(self.delete_head_nowait(_PACKETS))
        if not self._has_more():
            return True  # the next message wakes the scheduler
        packets = [waiting.popleft() if waiting else None for waiting in self._waiting.values()]
        silent = all(packet is None for packet in packets)
        pieces = [self._silence if silent else self._transmitter.send_packets(packets), self._gap]
        tags = {} if self._in_burst else self._opening_tags()
        self._in_burst = self._has_more() and (not self._timing or self._timing.extend_burst())
        if self._timing and not self._in_burst:
            pieces[1] = np.zeros((TAIL, len(packets)), np.complex64)
        samples = np.concatenate(pieces)
        self.emit(0, samples[:-1], tags)
        self.emit(0, samples[-1:], {} if self._in_burst else {"tx_eob": pmt.PMT_T})
        return True

    def _has_more(self) -> bool:
        return self._continuous or any(self._waiting.values())

    def _opening_tags(self) -> dict[str, Any]:
        if self._continuous and not self._timing:
            return {}  # a tx_sob would cancel the sink's own start time
        tags = {"tx_sob": pmt.PMT_T}
        if self._timing:
            tags["tx_time"] = ports.to_time(self._timing.begin_burst(), self._rate)
        return tags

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
