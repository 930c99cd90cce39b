"""Finding a first V for interference.py, while the channel estimate is itself spoilt by it."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...kernels.messages import power
from ...link.streams import Streams
from .frame import GridFrame
from .interference import interferers_in, strongest_directions
from .training import training_of

#: One that keeps its own symbol timing, and comes through multipath, takes up several.
MAX_INTERFERERS = 3
#: Across this share of the coherence bandwidth, one direction describes even a strong interferer.
NARROW = 0.4
#: Neighbouring residuals are taken for interference if their squared coherence is this much above
#: chance, and so is a subcarrier with this many times the median's power.
COHERENT, OUTLIER = 0.04, 6.0
#: An error of up to this share of a pilot is put down to its own transmitter.
MAX_DISTORTION = 0.4
#: A tone has this many times the median power of so many subcarriers on each side. Even the
#: narrowest allocation fills over half of them.
TONE, TONE_WIDTH = 4.0, 8
#: The received symbols' strongest direction is an interferer's if it has this many times the power
#: of the next, and this share of it lies among the directions that the pilots' residual shows.
DOMINANT, AGREEMENT = 3.0, 0.6
#: Or if it has this many times, and without it every stream's pilots keep under this share.
LEADING, SWAMPED = 1.8, 0.7
#: A direction with this share of the pilots' own power is half projected out of them.
SPARED = 0.3


class Interference(NamedTuple):
    """At the grid's own scale."""

    interferers: np.ndarray  # V [interferer, antenna, subcarrier]
    heard: np.ndarray  # the pilots' symbols [antenna, row, subcarrier] without it
    #: Only the strongest was found. An estimate that rejects it may show the others.
    provisional: bool = False
    #: V lacks what lies along our own streams, since detection took that for their symbols.
    partial: bool = False


def search_pilots(
    frame: GridFrame, grid: np.ndarray, residual: np.ndarray, trusted: bool = False
) -> Interference | None:
    """`residual` is the pilots', at the frame's scale, from an estimate that may be `trusted`."""
    streams, count = frame.streams, _count(frame)
    tones = _tones(streams, grid, count) if count else None
    if tones is not None:
        return _found(streams, grid, tones)
    suspect = _beyond_distortion(residual, frame.heard_pilots - residual)
    rough = _coherent_part(frame, suspect, len(grid))
    if rough is None or len(grid) < 3:
        return None if rough is None else _found(streams, grid, rough)

    # Where an interferer outshouts all else, all the symbols show it better than the pilots do.
    first, dominant = _strongest(streams, grid, DOMINANT)
    direction = _unit(first)
    dominant &= power((_unit(rough).conj() * direction).sum(axis=1)).sum(axis=0) > AGREEMENT
    if dominant.mean() > 0.5 and not trusted:
        return _found(streams, grid, np.concatenate([0 * rough[1:], first]), provisional=True)
    rest = rough - direction * dominant * (direction.conj() * rough).sum(axis=1, keepdims=True)
    both = np.ascontiguousarray(np.concatenate([first * dominant, rest]).T)
    values, vectors = strongest_directions(both, count)
    return _found(streams, grid, np.ascontiguousarray((vectors * np.sqrt(values)[:, None]).T))


def search_data(frame: GridFrame, grid: np.ndarray, residual: np.ndarray) -> Interference | None:
    """`residual` is what detection leaves of all the symbols, at the frame's scale."""
    interferers = _coherent_part(frame, residual, len(grid) - len(frame.streams.pilots))
    if interferers is None:
        return None
    return _found(frame.streams, grid, interferers)._replace(partial=True)


def search_dominant(frame: GridFrame, grid: np.ndarray) -> Interference | None:
    """One that outshouts all else, and that the estimate took for a part of every channel.

    A strong user has a dominant direction too, but only its own pilots lie along that.
    """
    streams, training = frame.streams, training_of(frame.streams)
    if len(grid) < 3 or streams.transmitters.max() == streams.transmitters.min():
        return None
    first, dominant = _strongest(streams, grid, LEADING)
    if dominant.mean() < 0.5:
        return None
    others = np.zeros((_count(frame) - 1, *first.shape[1:]), np.complex64)
    found = _found(streams, grid, np.concatenate([others, first]), provisional=True)
    before, after = (
        power(training.correlate(g)[0]).sum(axis=(1, 2, 3)) for g in (grid, found.heard)
    )
    return found if (after < SWAMPED * before).all() else None


def _strongest(streams: Streams, grid: np.ndarray, factor: float) -> tuple[np.ndarray, np.ndarray]:
    """V of the received symbols' strongest direction, and [subcarrier] whether it is dominant."""
    second, first = interferers_in(streams, grid, None, 2, NARROW)[:, None]
    return first, power(first).sum(axis=1)[0] > factor * power(second).sum(axis=1)[0]


def _count(frame: GridFrame) -> int:
    antennas, streams = len(frame.noise), len(frame.streams.pilots)
    return min(max((antennas - streams) // 2, 1), MAX_INTERFERERS, antennas - 1)


def _unit(interferers: np.ndarray) -> np.ndarray:
    return interferers / np.sqrt(power(interferers).sum(axis=1, keepdims=True) + np.float32(1e-30))


def _found(
    streams: Streams, grid: np.ndarray, interferers: np.ndarray, provisional: bool = False
) -> Interference:
    """Project V's orthogonal columns out of the pilots, and leave no element far above the rest.

    A weak column is mostly spared, since it may be an error that lies along one of our streams.
    """
    heard, directions = grid.take(training_of(streams).rows, axis=1), _unit(interferers)
    along = np.einsum("jmk,mtk->jtk", directions.conj(), heard)
    own = np.median(power(heard).sum(axis=0) - power(along[-1]))
    strength = power(interferers).sum(axis=1)
    along *= (1 / (1 + (SPARED * own / (strength + 1e-30)) ** 2))[:, None]
    heard = heard - np.einsum("jmk,jtk->mtk", directions, along)
    energy = power(heard).sum(axis=0) + np.float32(1e-30)
    heard *= np.sqrt(np.minimum(OUTLIER * np.quantile(energy, 0.8) / energy, 1))
    return Interference(interferers, np.ascontiguousarray(heard, np.complex64), provisional)


def _tones(streams: Streams, grid: np.ndarray, count: int) -> np.ndarray | None:
    """V from the subcarriers that stand out of their neighbours, if any does.

    A tone spoils an estimate all over the band, so a residual would hold our own streams too.
    """
    axes = grid.view(np.float32)
    energy = np.einsum("mtx,mtx->x", axes, axes).reshape(-1, 2).sum(axis=1)
    windows = sliding_window_view(np.pad(energy, TONE_WIDTH, "reflect"), 2 * TONE_WIDTH + 1)
    around = np.sort(windows)[:, TONE_WIDTH]
    if not (energy > TONE * around).any():
        return None
    strongest = interferers_in(streams, grid, None, count, NARROW)
    strongest[:-1] = 0
    return strongest * (energy > 1.5 * np.minimum(around, np.median(energy)))


def _beyond_distortion(residual: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Less what a modest error in the sent pilots explains. Both are [antenna, row, subcarrier]."""
    error = (predicted.conj() * residual).sum(axis=0) / (power(predicted).sum(axis=0) + 1e-30)
    return residual - predicted * (error / np.maximum(np.abs(error) / MAX_DISTORTION, 1))


def _coherent_part(frame: GridFrame, residual: np.ndarray, dimensions: int) -> np.ndarray | None:
    """V, if the residual [antenna, symbol, subcarrier] is not noise in that many `dimensions`."""
    if dimensions < 2 or not _is_coherent(residual, dimensions):
        return None
    residual = frame.to_antennas(residual.reshape(len(residual), -1)).reshape(residual.shape)
    interferers = interferers_in(frame.streams, residual, None, _count(frame))
    return interferers if interferers.any() else None


def _is_coherent(residual: np.ndarray, dimensions: int) -> bool:
    """The residual is zero where it is not known."""
    antennas, _, subcarriers = residual.shape
    flat = residual.reshape(antennas, -1)
    axes = flat.view(np.float32)
    energy = np.einsum("mx,mx->x", axes, axes).reshape(-1, 2).sum(axis=1, dtype=float)
    heard = energy > 0
    if heard.sum() < 8:
        return False
    vectors, energies = flat if heard.all() else flat[:, heard], energy[heard]
    shares = np.einsum("mx,mx->m", axes, axes) / energies.sum()
    chance = min(float(shares @ shares) * antennas, 2) / dimensions
    overlap = power((vectors[:, 1:] * vectors[:, :-1].conj()).sum(axis=0)).sum(dtype=float)
    coherence = overlap / (energies[1:] @ energies[:-1])
    totals, counts = (part.reshape(-1, subcarriers).sum(axis=0) for part in (energy, heard))
    by_subcarrier = totals[counts > 0] / counts[counts > 0]
    return bool(
        coherence > chance + COHERENT + 3 * chance / np.sqrt(len(energies))
        or by_subcarrier.max() > OUTLIER * np.median(by_subcarrier)
    )
