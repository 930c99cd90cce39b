"""Running totals of what a receiver got right, user by user."""

import math
from statistics import fmean
from typing import Any

import numpy as np

from ..link.packets import zero_padded
from ..link.profile import Profile
from ..link.truth import Truth, channel_error
from ..receiver.result import Result

#: A frame with more bit errors than this is lost, and not merely dented.
LOST = 100


def decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, 1e-20)))


def mean(total: float, count: float) -> float | None:
    """None where nothing was measured."""
    return float(total / count) if count else None


class Tally:
    """Sums over frames. A worker keeps its own, and the parent adds up their `sums`."""

    _SETTINGS = ("profile", "_measures_offset", "_estimate")

    def __init__(self, profile: Profile) -> None:
        self.profile = profile

    def sums(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in self._SETTINGS}

    def add(self, sums: dict[str, Any]) -> None:
        for key, value in sums.items():
            setattr(self, key, getattr(self, key) + value)


class ErrorTally(Tally):
    """Counts that need the ground truth. Arrays are [user]."""

    def __init__(self, profile: Profile, estimate: str | None = "taps") -> None:
        """`estimate` names the array of a Result that is scored for the NMSE, if any is."""
        super().__init__(profile)
        self._estimate = estimate
        self.frames = self.lost_frames = self.missed_frames = self.wrong_packets = 0
        self.sent, self.bit_errors, self.frame_errors, self.delivered, self._estimates = np.zeros(
            (5, profile.users), np.int64
        )
        self._nmse_sum = np.zeros(profile.users)

    def count_bits(
        self, sent: np.ndarray, decided: np.ndarray, active: np.ndarray | bool = True
    ) -> np.ndarray:
        """Add a frame of bits [user, bit], and give each user's errors in it."""
        wrong = zero_padded(sent != decided, self.profile.payload_sizes)
        errors = np.count_nonzero(wrong, axis=1) * active
        self.frames += 1
        self.lost_frames += int(errors.sum() > LOST)
        self.sent += active
        self.bit_errors += errors
        self.frame_errors += errors > 0
        return errors

    def count_channel(self, truth: Truth | np.ndarray, estimate: np.ndarray) -> None:
        self._nmse_sum += channel_error(self.profile, truth, estimate)
        self._estimates += truth.audible if isinstance(truth, Truth) else truth.any(axis=(0, 2))

    def count(self, sent: np.ndarray, truth: Truth, result: Result | None) -> None:
        """Add a simulated frame. Its result is None if the synchroniser missed it."""
        active = truth.active
        errors = self.count_bits(sent, result.bits if result else np.zeros_like(sent), active)
        if result is None:
            self.missed_frames += int(active.any())
            return
        if self._estimate is not None:
            self.count_channel(truth, getattr(result, self._estimate))
        if result.crc_ok is not None:
            right = active & (errors == 0)
            self.delivered += result.crc_ok & right
            self.wrong_packets += int((result.crc_ok & ~right).sum())

    @property
    def bits(self) -> int:
        return int(self.sent @ self.profile.payload_sizes)

    @property
    def ber(self) -> float:
        return int(self.bit_errors.sum()) / max(self.bits, 1)

    @property
    def nmse_db(self) -> float | None:
        count = self._estimates.sum()
        return decibels(self._nmse_sum.sum() / count) if count else None

    def summary(self) -> dict[str, Any]:
        users = [
            {
                "user": user,
                "bit_errors": int(self.bit_errors[user]),
                "ber": mean(self.bit_errors[user], sent * self.profile.payload_sizes[user]),
                "frame_errors": int(self.frame_errors[user]),
                "nmse_db": decibels(self._nmse_sum[user] / estimates) if estimates else None,
            }
            for user, (sent, estimates) in enumerate(zip(self.sent, self._estimates, strict=True))
        ]
        summary = {
            "frames": self.frames,
            "bits": self.bits,
            "bit_errors": int(self.bit_errors.sum()),
            "ber": mean(self.bit_errors.sum(), self.bits),
            "frame_errors": int(self.frame_errors.sum()),
            "lost_frames": self.lost_frames,
            "missed_frames": self.missed_frames,
            "nmse_db": self.nmse_db,
            "users": users,
        }
        if self.profile.frame.packets:
            summary |= {
                "packets_sent": int(self.sent.sum()),
                "packets_delivered": int(self.delivered.sum()),
                "packets_wrong": self.wrong_packets,
            }
        return summary


class ReceiverTally(Tally):
    """What can be said without the ground truth.

    SINR and EVM are those of all a user's symbols together, so it is the error powers that are
    averaged. A figure that a result gives as NaN was not measured, and is left out.
    """

    def __init__(self, profile: Profile, measures_offset: bool = True) -> None:
        super().__init__(profile)
        self.frames = self.iterations = self.diverged = self.bad_samples = 0
        self.cpu_seconds = self._noise_sum = 0.0
        # For each user: frames in which it sent, and packets; the sums of the error powers behind
        # SINR and EVM, and of the frequency offset; and how often each of those was measured.
        self._totals = np.zeros((profile.users, 8))
        self._measures_offset = measures_offset

    def count(self, result: Result) -> None:
        self.frames += 1
        self.iterations += result.iterations
        self.diverged += result.diverged
        self.bad_samples += result.bad_samples
        self.cpu_seconds += result.cpu_seconds
        self._noise_sum += fmean(result.noise_variance.tolist())
        columns = result.present, result.sinr_db, result.evm_db, result.frequency_offset
        rows = []
        for user, (present, sinr, evm, offset) in enumerate(
            zip(*(column.tolist() for column in columns), strict=True)
        ):
            figures = 10 ** (-sinr / 10), 10 ** (evm / 10), offset
            measured = [present and math.isfinite(figure) for figure in figures]
            sums = [figure if ok else 0 for figure, ok in zip(figures, measured, strict=True)]
            delivered = result.packets is not None and result.packets[user] is not None
            rows.append([present, delivered, *sums, *measured])
        self._totals += rows

    def summary(self) -> dict[str, Any]:
        users, (sent, delivered) = [], self._totals[:, :2].astype(int).T
        for user, (frames, packets) in enumerate(
            zip(sent.tolist(), delivered.tolist(), strict=True)
        ):
            row: dict[str, Any] = {"user": user, "frames": frames}
            if self.profile.frame.packets:
                row |= {"packets": packets, "crc_failures": frames - packets}
            noise, error, offset = map(mean, self._totals[user, 2:5], self._totals[user, 5:])
            row |= {
                "sinr_db": None if noise is None else -decibels(noise),
                "evm_db": None if error is None else decibels(error),
                "frequency_offset": offset if self._measures_offset else None,
            }
            users.append(row)
        return {
            "frames": self.frames,
            "bits": int(sent @ self.profile.payload_sizes),
            "mean_iterations": mean(self.iterations, self.frames),
            "diverged_frames": self.diverged,
            "receiver_cpu_seconds": self.cpu_seconds,
            "noise_variance": mean(self._noise_sum, self.frames),
            "users": users,
        }
