"""Counting errors in a flowgraph."""

from collections import deque
from typing import Any

import numpy as np
import pmt

from ..errors import check_count
from ..link.profile_files import ProfileLike, load_profile
from ..study.tally import ErrorTally
from . import ports
from .base import FrameBlock, Port


class error_counter(FrameBlock):
    """Compares the bits that were sent (input 0) with those decided (input 1), frame by frame.

    With `channel_ports` it also takes the true and the estimated taps, for the NMSE. With a
    `window`, an output gives log10 of each user's BER over that many of the latest frames, or of
    half an error where there was none. If `verbose`, it prints its totals when the flowgraph stops.
    """

    def __init__(
        self,
        profile: ProfileLike,
        *,
        channel_ports: bool = False,
        window: int = 0,
        verbose: bool = False,
    ) -> None:
        self._profile = profile = load_profile(profile)
        check_count("the window", window, 0, 1_000_000)
        self._window, self._verbose = window, verbose
        self.reset()
        taps = [ports.taps(profile), ports.taps(profile, estimated=True)] * channel_ports
        outputs = [Port(np.float32, profile.users, 1)] * bool(window)
        super().__init__("error_counter", [*[ports.bits(profile)] * 2, *taps], outputs)

    def reset(self) -> None:
        self._tally, self._dropped = ErrorTally(self._profile), 0
        self._latest: deque[np.ndarray] = deque(maxlen=self._window)

    def summary(self) -> dict[str, Any]:
        """frames, bits, bit_errors, ber, frame_errors, nmse_db, and the same for each user.

        Frames that the receiver dropped are not scored, and are counted in dropped_frames.
        """
        return self._tally.summary() | {"dropped_frames": self._dropped}

    def process(self, frame: list[np.ndarray], tags: dict[str, Any]) -> None:
        tally, latest = self._tally, self._latest
        if _is_dropped(tags):
            self._dropped += 1
        else:
            latest.append(tally.count_bits(frame[0].T, frame[1].T))
            if frame[2:]:
                tally.count_channel(*(ports.taps_from_items(self._profile, t) for t in frame[2:]))
        if self._window and latest:
            errors = np.maximum(np.sum(list(latest), axis=0, keepdims=True), 0.5)
            sizes = np.maximum(self._profile.payload_sizes, 1)
            self.emit(0, np.log10(errors / (len(latest) * sizes)))

    def stop(self) -> bool:
        if self._verbose:
            total = self.summary()
            nmse = "" if total["nmse_db"] is None else f", NMSE {total['nmse_db']:.2f} dB"
            ber = "not measured" if total["ber"] is None else f"{total['ber']:.2e}"
            dropped = f"; {self._dropped} more frames were dropped" * bool(self._dropped)
            print(
                f"{total['frames']} frames, {total['bit_errors']} bit errors, "
                f"BER {ber}, {total['frame_errors']} frame errors{nmse}{dropped}",
                flush=True,
            )
        return True


def _is_dropped(tags: dict[str, Any]) -> bool:
    about = tags.get(ports.FRAME_TAG, pmt.PMT_F)
    return bool(pmt.is_dict(about) and pmt.dict_has_key(about, pmt.intern("dropped")))
