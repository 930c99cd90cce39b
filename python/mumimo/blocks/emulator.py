"""The channel emulator as a block."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt

from ..channel.emulator import Arrival, Channel
from ..channel.models import PerUser
from ..channel.notices import warn_once
from ..link.profile_files import ProfileLike
from . import ports
from .base import FrameBlock


class channel_emulator(FrameBlock):
    """Vectors of the users' samples to vectors of the antennas'. `options` are those of `Channel`.

    Each frame's true taps go to the message port `channel` and, if `channel_port`, to a second
    output. `on_frame` is called with each `Arrival`.
    """

    def __init__(
        self,
        profile: ProfileLike,
        ebn0_db: float = 10.0,
        seed: int = 0,
        *,
        channel_port: bool = False,
        on_frame: Callable[[Arrival], None] | None = None,
        **options: Any,
    ) -> None:
        self._channel = Channel(profile, ebn0_db, seed, **options)
        self._channel_port, self._on_frame = channel_port, on_frame
        profile = self._channel.profile
        if channel_port and self._channel.beyond_taps:
            warn_once(
                "this channel moves, or has fractional delays or offsets, and the taps output "
                "holds only its whole delays in mid-frame; an NMSE or a bound made from that "
                "output is pessimistic"
            )
        outputs = [ports.received(profile), *[ports.taps(profile)] * channel_port]
        super().__init__("channel_emulator", [ports.sent(profile)], outputs)
        self.message_port_register_out(pmt.intern("channel"))

    def set_ebn0_db(self, ebn0_db: float) -> None:
        """Takes effect from the next frame."""
        self._channel.ebn0_db = ebn0_db

    def set_speed(self, speed_kmh: PerUser | None) -> None:
        """Takes effect from the next frame. None changes nothing."""
        if speed_kmh is not None:
            self._channel.set_speed(speed_kmh)

    def process(self, frame: list[np.ndarray], tags: dict[str, Any]) -> None:
        number, noise_variance = self._channel.frame, self._channel.noise_variance
        arrival = self._channel.propagate(frame[0])
        truth = arrival.truth
        if self._on_frame is not None:
            self._on_frame(arrival)
        if self.has_listeners("channel"):
            message = {"frame": number, "taps": truth.taps, "noise_variance": noise_variance}
            self.message_port_pub(pmt.intern("channel"), ports.to_pmt(message))
        self.emit(0, arrival.samples)
        if self._channel_port:
            pdp = pmt.init_f32vector(truth.pdp.size, truth.pdp.ravel().tolist())
            self.emit(1, ports.taps_to_items(truth.taps), {ports.PDP_TAG: pdp})
