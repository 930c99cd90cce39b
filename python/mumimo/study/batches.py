"""The unit of a sweep's work: some consecutive frames of one point."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..frontend.synchroniser import Synchroniser
from ..link.truth import channel_error
from ..receiver.receiver import Receiver
from ..receiver.recipes import Recipe
from ..receiver.result import Result
from ..receiver.slot_receiver import SlotReceiver
from .plan import Coordinates, Plan
from .scenario import Scenario, SimulatedFrame
from .slot_simulation import ScoredSlot, SimulatedCell


class BlockOutcome(NamedTuple):
    """Of one NR slot's transport blocks."""

    snr_db: float
    microseconds: int
    sent: int
    lost: int
    delivered_bits: int
    estimated: bool  # whether the slot has an NMSE


class Outcome(NamedTuple):
    """Of one frame. A receiver that stopped early keeps its last figures in later iterations."""

    bits: int
    errors: list[int]  # [iteration]
    nmse: list[float]  # [iteration]
    iterations: int
    diverged: bool
    cpu_seconds: float
    blocks: BlockOutcome | None = None


def run_batch(
    plan: Plan, point: Coordinates, recipe: Recipe, first: int, count: int
) -> list[Outcome]:
    outcomes, in_error = [], 0
    with threadpool_limits(1):
        for outcome in _outcomes(plan, point, recipe, first, count):
            outcomes.append(outcome)
            in_error += outcome.errors[-1] > 0
            if in_error >= plan.errors:
                break
    return outcomes


def _outcomes(
    plan: Plan, point: Coordinates, recipe: Recipe, first: int, count: int
) -> Iterator[Outcome]:
    scenario, receiver = plan.set_up(point, recipe)
    profile = scenario.profile
    if isinstance(receiver, SlotReceiver):
        slots = SimulatedCell(scenario, receiver).slots(first, first + count)
        yield from (_slot_outcome(scenario, slot) for slot in slots)
        return
    for frame in scenario.frames(count, first):
        if scenario.synchronised:
            result = _find_and_decode(receiver, frame)
        else:
            result = receiver.decode(frame.samples, frame.truth, history=True)
        history = result.history if result else [(0 * frame.bits, 0 * frame.truth.taps)]
        active, audible = frame.truth.active, max(frame.truth.audible.sum(), 1)
        errors = [int(np.count_nonzero((bits != frame.bits)[active])) for bits, _ in history]
        nmse = [
            float(channel_error(profile, frame.truth, taps).sum() / audible) for _, taps in history
        ]
        if scenario.scored_estimate is None:
            nmse = [0.0] * len(nmse)
        elif result and scenario.scored_estimate == "response":  # only the last one is kept
            nmse[-1] = float(channel_error(profile, frame.truth, result.response).sum() / audible)
        skipped = receiver.iterations - len(history)
        yield Outcome(
            int(active @ profile.payload_sizes),
            errors + errors[-1:] * skipped,
            nmse + nmse[-1:] * skipped,
            result.iterations if result else 0,
            bool(result and result.diverged),
            result.cpu_seconds if result else 0.0,
        )


def _slot_outcome(scenario: Scenario, slot: ScoredSlot) -> Outcome:
    """Only the last iteration is scored."""
    profile, scores = scenario.profile, slot.scores
    errors = [score.nmse for score in scores if score.nmse is not None]
    blocks = BlockOutcome(
        round(profile.snr_db(scenario.ebn0_db) + scenario.channel_gain_db, 6),
        round(1e6 / profile.slot_rate),
        sum(score.bits > 0 for score in scores),
        sum(score.bits > 0 and not score.delivered for score in scores),
        sum(score.bits * score.delivered for score in scores),
        bool(errors),
    )
    return Outcome(
        sum(score.bits for score in scores),
        [sum(score.bit_errors for score in scores)],
        [sum(errors) / max(len(errors), 1)],
        slot.result.iterations,
        False,
        slot.result.cpu_seconds,
        blocks,
    )


def _find_and_decode(receiver: Receiver, frame: SimulatedFrame) -> Result | None:
    prefix = receiver.profile.ofdm.prefix
    for found in Synchroniser(receiver.profile).push(np.pad(frame.samples, ((0, prefix), (0, 0)))):
        if abs(found.start - frame.start) <= prefix:
            return receiver.decode(found.samples, history=True)
    return None
