"""The receiver of NR slots: from samples or a grid to transport blocks."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from ..coding.harq import SoftBits
from ..errors import InputError, check_choice, check_count
from ..link.nr.carrier import SYMBOLS
from ..link.nr.grants import Grant
from ..link.nr.ofdm import demodulate
from ..link.nr.schedule import GrantLike, Schedule
from ..link.nr.slots import Group, describe_slot
from ..link.profile_files import ProfileLike, load_nr_profile
from ..link.truth import Truth
from .conditioning import condition
from .grid.result import GridResult
from .grid_receiver import GridReceiver
from .harq_processes import HarqProcesses
from .slot_result import SlotResult, TransportBlock

RECEIVERS = ("ep-joint", "lmmse", "known-channel")


@dataclass(frozen=True)
class SlotJob:
    """All that decoding a slot depends on, beside its samples or its grid."""

    slot: int
    number: int  # within the radio frame
    grants: tuple[Grant, ...]
    #: [grant]: what each combines with. If None, no soft bits are given back either.
    earlier: tuple[SoftBits | None, ...] | None = None
    start: int | None = None
    frequency_offset: float = 0.0  # to take out of the samples, in subcarriers
    truth: Truth | None = None
    details: tuple[str, ...] = ()  # "symbols" or "response", for each `TransportBlock`


class SlotReceiver:
    """Decodes aligned NR slots. `Receiver` makes one of these for an NR profile.

    `decode` counts the slots and keeps their soft bits for HARQ. `run` does the work, and keeps
    nothing, so that workers may each take a slot.

    Args:
        profile: The cell.
        receiver: `ep-joint`, `lmmse`, or the bound `known-channel`.
        options: Those of `Receiver`, but for `track_channel`.
    """

    tracks_channel = False

    def __init__(
        self,
        profile: ProfileLike,
        receiver: Any = "ep-joint",
        *,
        track_channel: bool = False,
        follow_channel: bool | None = None,
        **options: Any,
    ) -> None:
        self.profile, self.name = load_nr_profile(profile), getattr(receiver, "name", receiver)
        check_choice("NR receiver", self.name, RECEIVERS)
        if track_channel or follow_channel is False:
            raise InputError("NR receivers always follow the channel within a slot, and no further")
        self._grids = GridReceiver(self.profile.array, self.name, **options)
        self.iterations: int = self._grids.iterations
        #: The one that `decode` takes next.
        self.slot = 0
        self._harq, self._given = HarqProcesses(), Schedule(self.profile.carrier)

    @property
    def needs_truth(self) -> bool:
        return bool(self.name == "known-channel")

    def require_blind(self) -> None:
        """Refuse a receiver that needs ground truth, where there is none."""
        if self.needs_truth:
            raise InputError(
                f"receiver {self.name} needs ground truth (the channel), which only an aligned "
                "simulation has; use ep-joint or lmmse"
            )

    def decode(
        self,
        values: np.ndarray,
        truth: Truth | None = None,
        *,
        slot: int | None = None,
        grants: Sequence[GrantLike] | None = None,
        details: Sequence[str] = (),
        iterations: int | None = None,
    ) -> SlotResult:
        """One slot of samples [sample, antenna], or its grid [antenna, symbol, subcarrier].

        Args:
            values: The samples or the grid.
            truth: From the channel emulator, for `known-channel`.
            slot: Counted from the start of a radio frame; by default the one after the last.
            grants: This slot's, as dictionaries; by default the standing ones.
            details: "symbols" or "response" adds that to each block.
            iterations: A lower limit on them for this slot alone.
        """
        slot = self.slot if slot is None else slot
        check_count("slot", slot, 0)
        if grants is None:
            self.profile.require_grants()
        schedule = self.profile.standing if grants is None else self._given.only(slot, grants)
        job = SlotJob(slot, schedule.slot_number(slot), schedule.grants(slot), truth=truth)
        self._check_shape(job, values)
        reservations = self._harq.begin(job.grants)
        earlier = tuple(reservation.soft_bits for reservation in reservations)
        result = self.run(replace(job, earlier=earlier, details=tuple(details)), values, iterations)
        self._harq.end(reservations, result)
        self.slot = slot + 1
        return result

    def run(self, job: SlotJob, values: np.ndarray, iterations: int | None = None) -> SlotResult:
        """The same job and values always give the same result."""
        true_response = self._true_response(job)
        began = time.thread_time()
        grid, bad_samples = self._grid(job, values)
        result = SlotResult(job.slot, job.number, [], job.start, bad_samples=bad_samples)
        blocks, noises, widths = {}, [], []
        for group in describe_slot(self.profile.carrier, job.grants, job.number):
            earlier = [(job.earlier and job.earlier[index]) or None for index in group.members]
            response = None
            if true_response is not None:
                response = true_response[_layers(job.grants, group)][..., group.band]
            with np.errstate(all="ignore"):
                outcome = self._grids.decode(
                    grid[:, :, group.band], group.combining(earlier), response, iterations
                )
                for place, index in enumerate(group.members):
                    blocks[index] = self._block(job, group, place, outcome)
            result.iterations = max(result.iterations, outcome.iterations)
            result.bad_samples += outcome.bad_samples
            noises.append(outcome.noise_variance)
            widths.append(group.band.stop - group.band.start)
        result.blocks = [blocks[index] for index in range(len(blocks))]
        if noises:
            result.noise_variance = np.dot(widths, noises) / sum(widths)
        result.cpu_seconds = time.thread_time() - began
        return result

    def _check_shape(self, job: SlotJob, values: np.ndarray) -> None:
        profile = self.profile
        grid = (profile.antennas, SYMBOLS, profile.carrier.subcarriers)
        if np.ndim(values) == 2:
            samples = (profile.slot_layout(job.number).length, profile.antennas)
            if np.shape(values) not in (samples, (profile.frame_length, profile.antennas)):
                raise InputError(
                    f"slot {job.slot} of {profile.name} has {samples[0]} samples of {samples[1]} "
                    f"antennas, not shape {np.shape(values)}"
                )
        elif np.shape(values) != grid:
            raise InputError(
                f"a grid of {profile.name} has shape {grid} [antenna, symbol, subcarrier], "
                f"not {np.shape(values)}"
            )

    def _true_response(self, job: SlotJob) -> np.ndarray | None:
        if not self.needs_truth:
            return None
        if job.truth is None:
            self.require_blind()
        assert job.truth is not None
        response = job.truth.response(self.profile.slot_layout(job.number))
        return response * np.float32(self.profile.amplitude)

    def _grid(self, job: SlotJob, values: np.ndarray) -> tuple[np.ndarray, int]:
        """The grid, and how many samples had to be zeroed: one would spoil its whole symbol."""
        if np.ndim(values) == 3:
            return np.asarray(values), 0
        samples, scale, bad = condition(values)
        grid = demodulate(self.profile, samples, job.number, job.frequency_offset)
        return grid if scale == 1 else grid / np.float32(scale), bad

    def _block(self, job: SlotJob, group: Group, place: int, outcome: GridResult) -> TransportBlock:
        grant, layers = group.grants[place], group.layers(place)
        decoder: Any = outcome.decoders[place]
        if not outcome.present[layers].any():
            return TransportBlock(grant, "silent")
        power = outcome.power[layers]
        weights = power / (power.sum() or 1)
        block = TransportBlock(
            grant,
            "decoded" if decoder.done[0] else "failed",
            decoder.payload,
            outcome.iterations,
            _decibels(fmean(10 ** (db / 10) for db in outcome.sinr_db[layers].tolist())),
            _decibels(fmean(10 ** (db / 10) for db in outcome.evm_db[layers].tolist())),
            _decibels(fmean(power.tolist())),
            _finite(weights @ outcome.frequency_offset[layers] + job.frequency_offset),
            _finite(weights @ outcome.delay[layers] / self.profile.carrier.subcarrier_spacing),
        )
        if job.earlier is not None:
            block.soft_bits, earlier = decoder.soft_bits(), job.earlier[group.members[place]]
            block.repeat = earlier is not None and bool(earlier.passed.all())
        if "symbols" in job.details:
            block.symbols = outcome.symbols.take(group.streams.code_words[place].elements[0])
        if "response" in job.details:
            block.response = outcome.response[layers, :, grant.span, group.within(place)]
        return block


def _layers(grants: Sequence[Grant], group: Group) -> list[int]:
    """Which of all the slot's layers a group's streams are."""
    firsts = np.cumsum([0, *(grant.layers for grant in grants)])
    return [layer for index in group.members for layer in range(firsts[index], firsts[index + 1])]


def _finite(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _decibels(ratio: Any) -> float | None:
    return 10 * math.log10(ratio) if 0 < ratio < math.inf else None
