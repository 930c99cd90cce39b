"""Fine timing and frequency of an NR slot whose place is roughly known.

Samples are [antenna, sample] here, and `first` is where in them the slot is thought to start.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..link.nr import dmrs
from ..link.nr.carrier import BLOCK, PREFIX
from ..link.nr.grants import Grant
from ..link.nr.ofdm import correction, oscillator
from ..link.nr.profile import NrProfile
from .dmrs_search import LAG, Candidate, pilot_products, received_products, significance

#: Delays are measured on this many of a grant's resource blocks: enough for a twentieth of the
#: prefix, the step of _DELAYS. Beyond 1.1 prefixes lies the alias of a CDM partner of type 2.
_MEASURED_BLOCKS = 24
_DELAYS = np.linspace(-1.1, 1.1, 45) * PREFIX


class Alignment(NamedTuple):
    first: int
    frequency_offset: float  # subcarriers
    significance: float


class _Repetition(NamedTuple):
    frequency_offset: float
    weight: float  # it goes as the inverse of the offset's variance
    significance: float


def align(
    profile: NrProfile, samples: np.ndarray, slot: Candidate, first: int, offset: float
) -> Alignment:
    """From the search's estimates, good to 3/8 of a symbol and half a subcarrier.

    The pilots' products give the delay only modulo a quarter or a sixth of a symbol. The prefix
    chooses among those aliases, and its phase gives the rest of the frequency offset.
    """
    size = profile.dft_size
    filtered = _filtered(profile, samples, slot, offset)
    _, delay, period = _match(profile, samples, slot, first, offset)
    choices = []
    for alias in np.arange(-2, 3) * period + delay:
        if abs(alias) < 0.4:
            moved = first + round(alias * size)
            residue, _, repetition = _prefix_correlation(profile, filtered, slot, moved)
            score, error, _ = _match(profile, samples, slot, moved, offset + residue)
            found = Alignment(moved + round(error * size), offset + residue, score)
            choices.append((score + repetition, found))
    return max(choices)[1]


def residual_offset(
    profile: NrProfile, samples: np.ndarray, slot: Candidate, first: int, offset: float
) -> tuple[float, float]:
    """What is left of the frequency offset beyond `offset`, and the weight of that estimate."""
    return _prefix_correlation(profile, _filtered(profile, samples, slot, offset), slot, first)[:2]


def grant_delays(
    profile: NrProfile, samples: np.ndarray, slot: Candidate, first: int, offset: float
) -> dict[int, float]:
    """The delay of the strongest paths of each RNTI that can be seen, in samples."""
    symbols = sorted({symbol for grant in slot.grants for symbol in grant.dmrs_symbols})
    spectra = _spectra(profile, samples, slot, symbols, first, offset)
    delays = {}
    for grant in slot.grants:
        subcarriers, pilots, steering = _probe(grant, slot.number)
        rows = np.searchsorted(symbols, grant.dmrs_symbols)
        seen = spectra[:, rows[:, None], subcarriers] * pilots
        if grant.double_symbol:
            seen = seen[:, ::2] + seen[:, 1::2]
        seen = seen.reshape(-1, len(subcarriers))
        # Relative to what pilots of no particular delay would give, averaged over `looks`.
        power = (np.abs(seen @ steering) ** 2).sum(axis=0) / (np.vdot(seen, seen).real + 1e-30)
        looks, peak = len(seen), power.max()
        if peak > min(1 + 4 / looks**0.5 + 6 / looks, 0.7 * len(subcarriers)):
            weights = np.maximum(power - (1 + peak) / 2, 0)
            delays[grant.rnti] = float(weights @ _DELAYS / weights.sum()) * profile.dft_size
    return delays


@lru_cache(maxsize=512)
def _probe(grant: Grant, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a grant's first port: subcarriers, conjugate pilots, and [pilot, delay] to sum them."""
    blocks = min(grant.prbs, _MEASURED_BLOCKS)
    kind, port = grant.dmrs_type, grant.dmrs_ports[0]
    places = dmrs.subcarriers(kind, port, blocks) + BLOCK * ((grant.prbs - blocks) // 2)
    pilots = grant.pilots(number)[0][:, places].conj()
    return places + grant.band.start, pilots, _steering(kind, blocks)


@lru_cache(maxsize=64)
def _steering(dmrs_type: int, blocks: int) -> np.ndarray:
    turns = np.outer(dmrs.subcarriers(dmrs_type, 0, blocks), _DELAYS)
    return np.exp(2j * np.pi * turns).astype(np.complex64)


def _spectra(
    profile: NrProfile,
    samples: np.ndarray,
    slot: Candidate,
    symbols: list[int],
    first: int,
    offset: float,
) -> np.ndarray:
    """[antenna, symbol, subcarrier], from windows in the middle of the prefix, for each antenna
    at unit power. A path at `first` has no delay on it."""
    size, early = profile.dft_size, profile.ofdm.prefix // 2
    layout = profile.slot_layout(slot.number)
    starts = first + layout.starts[symbols]
    windows = np.empty((len(samples), len(symbols), size), np.complex64)
    for index, start in enumerate(starts - early):
        windows[:, index] = samples[:, start : start + size]
    windows = levelled(windows) * oscillator(-offset / size, size)
    spectra = scipy.fft.fft(windows, overwrite_x=True).take(layout.bins, axis=2)
    spectra *= correction(profile.carrier, early / size, slot.number)[symbols]
    spectra *= np.exp(-2j * np.pi * offset / size * starts).astype(np.complex64)[:, None]
    return spectra


def _match(
    profile: NrProfile, samples: np.ndarray, slot: Candidate, first: int, offset: float
) -> tuple[float, float, float]:
    """The significance of the best comb; its delay, and that delay's period, in symbol lengths."""
    combs = pilot_products(slot.grants, slot.number)
    symbols = sorted({symbol for comb in combs for symbol in comb.symbols})
    spectra = _spectra(profile, samples, slot, symbols, first, offset)
    matches = []
    for comb, expected in combs.items():
        lag, rows = LAG[comb.dmrs_type], np.searchsorted(symbols, comb.symbols)
        total = np.vdot(expected, received_products(spectra[:, rows], lag)[:, comb.subcarriers])
        delay = -float(np.angle(total)) / (2 * np.pi * lag)
        matches.append((float(significance(total, expected.size)), delay, 1 / lag))
    return max(matches)


def _filtered(
    profile: NrProfile, samples: np.ndarray, slot: Candidate, offset: float
) -> np.ndarray:
    """[2, antenna, sample], moved down by `offset` and with spurs cut down.

    The first has only the granted subcarriers, which suits a weak signal. The second has all,
    since that filter would smear a strong one's symbols into their neighbours' prefixes.
    """
    size, length = profile.dft_size, scipy.fft.next_fast_len(samples.shape[1])
    granted = np.zeros(size, bool)
    for grant in slot.grants:
        granted[profile.carrier.frequencies[grant.band]] = True
    turned = levelled(samples) * oscillator(-offset / size, samples.shape[1])
    kept = granted.take(np.rint(np.arange(length) * size / length).astype(int), mode="wrap")
    spectrum = scipy.fft.fft(turned, length, overwrite_x=True)
    # A tone repeats at every lag. A bin may hold 30 times the power of the median granted one.
    power = (np.abs(spectrum) ** 2).sum(axis=0) + np.float32(1e-30)
    spectrum *= np.minimum(np.sqrt(30 * np.median(power[kept]) / power), 1, dtype=np.float32)
    return scipy.fft.ifft(np.stack([spectrum * kept, spectrum]), overwrite_x=True)


def _prefix_correlation(
    profile: NrProfile, filtered: np.ndarray, slot: Candidate, first: int
) -> _Repetition:
    """Each sample of the prefix counts by how well it repeats, so echoes do little harm."""
    size, prefix = profile.dft_size, profile.ofdm.prefix
    used = sorted({s for grant in slot.grants for s in range(grant.span.start, grant.span.stop)})
    times = first + profile.slot_layout(slot.number).starts[used, None] + np.arange(-prefix, 0)
    early, late = filtered[..., times], filtered[..., times + size]
    products = np.einsum("fasn,fasn->fn", early.conj(), late)
    energy = (np.abs(early) ** 2 + np.abs(late) ** 2).sum(axis=(1, 2)) / 2 + 1e-30
    weights = 1 / np.maximum(energy - np.abs(products), 1e-5 * energy)
    totals = (weights * products).sum(axis=1)
    best = int(np.abs(totals).argmax())
    widest = BLOCK * max(grant.prbs for grant in slot.grants)
    independent = filtered.shape[1] * len(used) * max(widest * PREFIX, 1)
    share, snr = abs(products[0].sum() / energy[0].sum()) ** 2, abs(totals[best]) / prefix
    return _Repetition(
        float(np.angle(totals[best])) / (2 * np.pi),
        independent * snr**2 / (1 + 2 * snr),
        -independent * float(np.log1p(-min(share, 0.99))),
    )


def levelled(samples: np.ndarray) -> np.ndarray:
    """Each antenna, along the first axis, at a mean size of 1; and zero for what is not finite."""
    axes = tuple(range(1, samples.ndim))
    sizes = np.abs(samples)
    if not sizes.max() < 1e30:
        samples, sizes = np.where(sizes < 1e30, samples, 0), np.where(sizes < 1e30, sizes, 0)
    return samples * (1 / (sizes.mean(axis=axes, keepdims=True) + np.float32(1e-30)))
