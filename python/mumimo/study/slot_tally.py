"""Running totals over NR slots, for each RNTI. The keys are those of the other waveform's."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..kernels.messages import power
from ..link.nr.profile import NrProfile
from ..link.truth import Truth
from ..receiver.slot_result import SlotResult
from .tally import LOST, decibels, mean

Sums = dict[str, Any]


class BlockScore(NamedTuple):
    """How one grant of a simulated slot fared."""

    bits: int  # that were sent: 0 if the user skipped the slot
    bit_errors: int
    delivered: bool  # its CRC held, and it is right
    wrong: bool  # its CRC held, and it is not
    nmse: float | None


def score(
    profile: NrProfile, sent: np.ndarray, truth: Truth, result: SlotResult
) -> list[BlockScore]:
    """[standing grant], from the bits [user, bit]. Blocks that have a `response` get an NMSE."""
    scores, decided, user, true = [], result.bits, 0, None
    for block in result.blocks:
        grant, error = block.grant, None
        size = grant.transport.size * bool(truth.active[user])
        errors = int(np.count_nonzero(sent[user, :size] != decided[user, :size]))
        if block.response is not None and truth.audible[user]:
            true = truth.response(profile.slot_layout(result.number)) if true is None else true
            own = true[user : user + grant.layers, :, grant.span, grant.band] * profile.amplitude
            # The NMSE of each link, averaged over antennas and layers.
            ratios = power(block.response - own).sum(axis=(2, 3)) / power(own).sum(axis=(2, 3))
            error = float(ratios.mean())
        right = bool(size) and not errors
        scores.append(
            BlockScore(size, errors, block.crc_ok and right, block.crc_ok and not right, error)
        )
        user += grant.layers
    return scores


class SlotTally:
    """What can be said without the ground truth, and with it if `count` is given scores."""

    def __init__(self, profile: NrProfile) -> None:
        self.profile = profile
        self._slots: Any = Counter()
        self._users: dict[int, Any] = {}

    @property
    def frames(self) -> int:
        return int(self._slots["frames"])

    def total(self, key: str) -> Any:
        return sum(sums[key] for sums in self._users.values())

    def count(self, result: SlotResult, scores: list[BlockScore] | None = None) -> None:
        slots = self._slots
        if result.is_missed:
            slots["missed_frames"] += 1
        else:
            slots.update(frames=1, cpu_seconds=result.cpu_seconds, bad_samples=result.bad_samples)
        if result.noise_variance is not None:
            noise = float(result.noise_variance.mean())
            slots.update(decoded=1, iterations=result.iterations, noise=noise)
        for index, block in enumerate(result.blocks):
            sums, size = self._users.setdefault(block.grant.rnti, Counter()), 8 * len(block.payload)
            sums[block.status] += 1
            sums["received_bits"] += size
            sums["new_bits"] += size * block.is_new
            # SINR and EVM are those of all the symbols together: error powers are averaged.
            for key, value in (
                ("noise", None if block.sinr_db is None else 10 ** (-block.sinr_db / 10)),
                ("error", None if block.evm_db is None else 10 ** (block.evm_db / 10)),
                ("offset", block.frequency_offset),
                ("delay", block.delay),
                ("nmse", scores[index].nmse if scores else None),
            ):
                if value is not None:
                    sums[key] += value
                    sums[f"{key}_count"] += 1
            if scores:
                bits, errors, delivered, wrong, _ = scores[index]
                sums.update(bits=bits, bit_errors=errors, delivered=delivered, wrong=wrong)
                sums.update(sent=bits > 0, in_error=errors > 0, delivered_bits=bits * delivered)
        if scores:
            slots.update(scored=1, lost_frames=sum(each.bit_errors for each in scores) > LOST)

    def summary(self, scored: bool = False) -> dict[str, Any]:
        slots, whole = self._slots, Counter[str]()
        for sums in self._users.values():
            whole.update(sums)
        users = [
            {"user": user, "rnti": rnti} | self._measured(sums) | self._scored(sums, scored)
            for user, (rnti, sums) in enumerate(self._users.items())
        ]
        summary = {
            "frames": slots["frames"],
            "missed_frames": slots["missed_frames"],
            "diverged_frames": 0,  # a block that has passed is kept, so no iteration can spoil one
            "bits": whole["received_bits"],
            "mean_iterations": mean(slots["iterations"], slots["decoded"]),
            "receiver_cpu_seconds": float(slots["cpu_seconds"]),
            "noise_variance": mean(slots["noise"], slots["decoded"]),
            "bad_samples": slots["bad_samples"],
            **self._counts(whole),
            **self._scored(whole, scored),
            "users": users,
        }
        if scored:
            summary |= {"frames": slots["scored"], "decoded_frames": slots["frames"]}
            summary |= {"lost_frames": slots["lost_frames"], "packets_wrong": whole["wrong"]}
        return summary

    def _counts(self, sums: Any) -> Sums:
        return {
            "packets": sums["decoded"],
            "crc_failures": sums["failed"],
            "silent": sums["silent"],
            "missed": sums["missed"],
            "bler": mean(sums["failed"], sums["failed"] + sums["decoded"]),
            "throughput": mean(sums["new_bits"] * self.profile.slot_rate, self._slots["frames"]),
        }

    def _measured(self, sums: Any) -> Sums:
        noise, error = (_mean_db(sums, key) for key in ("noise", "error"))
        return {
            "frames": sums["decoded"] + sums["failed"],
            **self._counts(sums),
            "sinr_db": None if noise is None else -noise,
            "evm_db": error,
            "frequency_offset": mean(sums["offset"], sums["offset_count"]),
            "delay": mean(sums["delay"], sums["delay_count"]),
        }

    def _scored(self, sums: Any, scored: bool) -> Sums:
        """With the truth, a block that was sent and not delivered is an error, seen or not."""
        if not scored:
            return {}
        return {
            "bits": sums["bits"],
            "bit_errors": sums["bit_errors"],
            "ber": mean(sums["bit_errors"], sums["bits"]),
            "frame_errors": sums["in_error"],
            "packets_sent": sums["sent"],
            "packets_delivered": sums["delivered"],
            "bler": mean(sums["sent"] - sums["delivered"], sums["sent"]),
            "throughput": mean(
                sums["delivered_bits"] * self.profile.slot_rate, self._slots["scored"]
            ),
            "nmse_db": _mean_db(sums, "nmse"),
        }


def _mean_db(sums: Any, key: str) -> float | None:
    count = sums[f"{key}_count"]
    return decibels(sums[key] / count) if count else None
