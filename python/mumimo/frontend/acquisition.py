"""Whether a frame starts near a given sample, and if so its timing and frequency offset."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from .. import kernels
from ..kernels.memory import empty
from ..link.profile import Profile
from .training import training_of

#: How many repeated runs (the preamble, then prefixes) are compared.
MAX_REPEATS = 8
#: The offset is sought this many whole subcarriers to each side.
MAX_SHIFT = 7
#: A path counts as the first if it rises this share of the way from the floor to the strongest.
FIRST_PATH = 0.2
#: Noise alone passes this many standard deviations about once in ten million tries.
DEVIATIONS = 4.0
#: A lock is beyond doubt with this much of the pilots' power repeated, and less of it steady.
CLEAR_REPETITION, STEADY = 0.5, 0.15
#: An antenna misses a frame with under this share of the best antenna's coherence, if that one
#: stands clear of the noise.
ABSENT_SHARE = 0.35
#: With this coherence, neither noise nor interference can be what hides a frame elsewhere.
PURE = 0.75
_PREAMBLE, _PREFIX, _NEITHER = range(3)


class Lock(NamedTuple):
    start: int
    frequency_offset: float  # subcarriers, midway between the users'
    coherence: float  # of the preamble, on the array as a whole
    repetition: float  # signal / (signal + noise) on the pilots of the users that sent, roughly
    score: float  # of the pilots: 1 is significant
    matched: bool  # the pilots are the profile's, as far as they can tell
    clear: bool  # neither interference nor noise is strong enough to have misled it
    steady: float = 0.0  # the coherence of what should not repeat
    users: tuple[int, ...] = ()  # whose pilots were seen
    user_spread: float = 0.0  # subcarriers between the lowest user's offset and the highest's
    mirrored: bool = False  # the array's spectrum; all else here is with that undone
    mirrored_users: tuple[int, ...] = ()
    absent: frozenset[int] = frozenset()  # live antennas that do not show this frame
    dead: frozenset[int] = frozenset()  # antennas that give nothing at all
    divided: bool = False  # they are a quarter of the array or more, and the rest show it purely
    uneven: bool = False  # the antennas' delays differ more than fading explains
    tonal: bool = False  # some antenna has a strong tone
    interfered: bool = False  # a strong wideband interferer was nulled
    combiner: np.ndarray | None = None  # [antenna, beam]: what nulled it

    def is_better(self, other: "Lock") -> bool:
        return self.score * self.repetition > other.score * other.repetition


class _Pilots(NamedTuple):
    spectra: np.ndarray  # [group, bin, antenna]
    products: list[complex]  # [user]: of its repeated symbols, which turn with its offset
    bounds: list[complex]  # [user]: what those would be without noise or offset


class Acquisition:
    """Examines `window` samples, in which a frame would start `reach` samples in, give or take.

    A frame must pass three tests: its preamble repeats, its prefixes repeat alike, and its
    pilots are the profile's.
    """

    def __init__(self, profile: Profile) -> None:
        layout, size, prefix = profile.layout, profile.ofdm.subcarriers, profile.ofdm.prefix
        self._size, self._users = size, profile.users
        self.reach = max(32, prefix)
        #: The scan for preambles sums runs of this many samples, and `span` of those.
        self.run = max(16, min(size // 8, prefix // 2))
        self.span = layout.repeats[0][1] // self.run

        # Stay clear of the frame's end: the last burst of a stream has nothing after it.
        latest_end = layout.length - size - 2 * self.reach - prefix
        later = [run for run in layout.repeats[1:MAX_REPEATS] if run[1] <= latest_end]
        end = layout.repeats[0][1]
        pattern = [(0 if later else layout.starts[0], end, _PREAMBLE)]
        for run in later:
            pattern += [(end, run[0], _NEITHER), (*run, _PREFIX)]
            end = run[1]
        self._pattern = np.array(pattern + [(0, layout.starts[0], _PREFIX)] * (not later), np.int32)
        self.window = end + size + 2 * self.reach
        samples = sum(last - first for first, last in later) or layout.starts[0]
        self._antenna_noise = (min(samples, layout.repeats[0][1]) + 1) ** -0.5

        symbols = int((layout.starts[: profile.pilots.symbols] <= end).sum())
        self._training = training = training_of(profile, symbols)
        # Each series of pilots scores 1 on average by chance.
        self._chance = training.series + math.sqrt(training.series)
        self._present = training.series + 3 * math.sqrt(training.series) + 2
        self._significant = 10 + 0.6 * profile.users
        # A few pilots cannot prove a frame, but all users' together may still tell its offset.
        self._telling = min(
            self._significant, 0.6 * profile.users * (training.pair_count - self._chance)
        )
        self._verifiable = training.expected_score - self._chance > 1.2 * self._significant
        turns = np.exp(2j * np.pi * np.arange(training.delays) / training.delays)
        self._centroid = np.array([turns, np.ones(training.delays)], np.complex64)

    def threshold(self, antennas: int) -> float:
        """The least coherence of a preamble that is not taken for noise."""
        return DEVIATIONS / math.sqrt((self.run - 1) * self.span * antennas)

    def lock(self, samples: np.ndarray, first: int, mirrored: bool = False) -> Lock | None:
        """`samples` [sample, antenna or beam] begin at position `first` of the stream."""
        antennas, training = samples.shape[1], self._training
        measured, shift = np.empty((5, antennas), np.complex64), np.empty(1, np.float32)
        level, coherence = measured[:2], measured[2:]
        kernels.match_repeats(
            self._size, 2 * self.reach + 1, self._pattern, samples, level, coherence, shift
        )
        live = int(np.count_nonzero(level[1])) or 1
        body, prefixes, steady = (total / live for total in coherence.sum(axis=1).tolist())
        body, prefixes = body - steady, prefixes - steady
        # In a frame both repeat, and alike. Data alone repeat only in their prefixes, and a tone
        # that switches on or off fools only the body.
        alike = (prefixes * body.conjugate()).real > 0.3 * abs(body) ** 2
        if not alike or abs(body) < max(self.threshold(live), 0.6 * abs(prefixes)):
            return None

        centre = int(shift[0])
        lead = min(training.delays // 2, centre + int(training.starts[0]))
        starts = training.starts + (centre - lead)
        offset = cmath.phase(body + prefixes) / math.tau
        pilots = self._pilots(samples, level, starts, offset)
        score, whole, flipped, scores = self._best_hypothesis(pilots.spectra, mirrored)
        if flipped:
            return self.lock(samples.conj(), first, True)
        if whole:
            offset += whole
            pilots = self._pilots(samples, level, starts, offset)

        users = tuple(user for user in range(self._users) if scores[user] > self._present)
        senders = users or range(self._users)
        midway, spread = _midway(pilots.products, users)
        if abs(midway) > 0.05:  # the users are apart, and the strongest was taken for the middle
            offset += midway
            pilots = self._pilots(samples, level, starts, offset)
            midway, spread = _midway(pilots.products, users)
        bound = sum(pilots.bounds[user].real for user in senders) + 1e-20
        repetition = sum(abs(pilots.products[user]) for user in senders) / bound

        profile = self._delay_profile(pilots)
        absent, divided, tonal = self._antenna_faults(coherence, level[1], spread)
        # A window that catches only the edge of a preamble shows its pilots, but not twice.
        matched = (score > 1 or not self._verifiable) and repetition > abs(body) / 2
        convincing = matched and (score > 1.5 or not self._verifiable)
        return Lock(
            start=first + centre + _first_path(profile.sum(axis=1).tolist(), lead),
            frequency_offset=offset + midway,
            coherence=abs(body),
            repetition=repetition,
            score=score,
            matched=matched,
            clear=convincing and repetition > CLEAR_REPETITION and abs(steady) < STEADY,
            steady=abs(steady),
            users=users,
            user_spread=spread,
            mirrored=mirrored,
            mirrored_users=tuple(
                user
                for user, own in enumerate(scores[self._users :])
                if own > max(self._present, 2 * scores[user])
            ),
            absent=absent,
            dead=frozenset(np.flatnonzero(level[1] == 0).tolist() if live < antennas else ()),
            divided=divided,
            uneven=self._is_uneven(profile),
            tonal=tonal,
        )

    def with_antenna_faults(self, lock: Lock, samples: np.ndarray) -> Lock:
        """For a lock that was made on beams. `samples` are the antennas', from its start on."""
        measured, shift = np.empty((5, samples.shape[1]), np.complex64), np.empty(1, np.float32)
        window = samples[: self.window - 2 * self.reach]
        kernels.match_repeats(
            self._size, 1, self._pattern, window, measured[:2], measured[2:], shift
        )
        absent, divided, _ = self._antenna_faults(measured[2:], measured[1], lock.user_spread)
        return lock._replace(absent=absent, divided=True) if divided else lock

    def _pilots(
        self, samples: np.ndarray, level: np.ndarray, starts: np.ndarray, offset: float
    ) -> _Pilots:
        training = self._training
        spectra = empty((*training.pilots.shape[1:], samples.shape[1]), np.complex64)
        repetition = np.empty((2, *spectra.shape[:2]), np.complex64)
        kernels.pilot_spectra(offset, starts, training.groups, level, samples, spectra, repetition)
        return _Pilots(spectra, *repetition.reshape(2, -1).dot(training.own_bins).tolist())

    def _best_hypothesis(
        self, spectra: np.ndarray, mirrored: bool
    ) -> tuple[float, int, bool, list[float]]:
        """Its score, whole subcarriers of offset, whether it is mirrored, and each user's score."""
        scores = np.empty((2 * self._users, 2 * MAX_SHIFT + 1), np.float32)
        kernels.pilot_scores(*self._training.pairs, spectra, scores)
        excess = np.maximum(scores - self._chance, 0).reshape(2, self._users, -1).sum(axis=1)
        totals = excess[: 2 - mirrored].ravel().tolist()
        # Some sequences, such as Zadoff and Chu's, match at every shift: then none is assumed.
        best, plain = max(totals), totals[MAX_SHIFT]
        chosen = totals.index(best) if best > max(self._telling, 1.5 * plain, 4) else MAX_SHIFT
        flipped, column = divmod(chosen, 2 * MAX_SHIFT + 1)
        score = totals[chosen] / self._significant
        return score, column - MAX_SHIFT, bool(flipped), scores[:, column].tolist()

    def _delay_profile(self, pilots: _Pilots) -> np.ndarray:
        training, weights = self._training, self._training.inverse
        if len(training.times) > 1:  # each user's own offset has turned its later pilots
            turns = np.exp(-1j * np.outer(np.angle(pilots.products), training.times))
            weights = weights * turns.astype(np.complex64)[..., None]
        profile = np.empty((training.delays, pilots.spectra.shape[2]), np.float32)
        kernels.delay_profile(weights, pilots.spectra, profile)
        return profile

    def _antenna_faults(
        self, coherence: np.ndarray, gains: np.ndarray, spread: float
    ) -> tuple[frozenset[int], bool, bool]:
        body, prefixes, steady = np.abs(coherence).tolist()
        # Users at different offsets partly cancel, at some antennas more than at others.
        floor = ABSENT_SHARE * max(body) * math.cos(math.pi * spread)
        # Prefixes that are out of step look steady too, but then the others do not repeat.
        tonal = max(steady) > 2 * STEADY and max(map(min, steady, prefixes, body)) > 2 * STEADY
        if tonal or floor < 2 * self._antenna_noise or min(body + prefixes) > floor:
            return frozenset(), False, tonal
        missing = (np.minimum(body, prefixes) < floor) & (gains != 0)
        showing = np.compress(~missing & (gains != 0), body)
        divided = 4 * missing.sum() >= len(body) and showing.sum() > PURE * len(showing)
        return frozenset(np.flatnonzero(missing).tolist()), bool(divided), False

    def _is_uneven(self, profile: np.ndarray) -> bool:
        """Each antenna's mean delay is an angle here, so that the floor of noise cancels."""
        turned, total = self._centroid.dot(profile).tolist()
        centroids = [a / b for a, b in zip(turned, total, strict=True) if b]
        mean, size = sum(centroids), sum(map(abs, centroids))
        return abs(mean) < 0.8 * size or any((c * mean.conjugate()).real < 0 for c in centroids)


def _midway(products: list[complex], users: tuple[int, ...]) -> tuple[float, float]:
    """The middle and the width of the range of the users' offsets, in subcarriers."""
    turns = [products[user] for user in users if products[user]] or [sum(products)]
    offsets = [cmath.phase(turn) / math.tau for turn in turns]
    return (max(offsets) + min(offsets)) / 2, max(offsets) - min(offsets)


def _first_path(powers: list[float], lead: int) -> int:
    """Repetition finds the middle of the delay spread, at `lead`; this finds where it begins."""
    floor = sorted(powers)[len(powers) // 8]
    strong = floor + FIRST_PATH * (max(powers) - floor)
    return next((delay for delay in range(1, len(powers)) if powers[delay] >= strong), 1) - lead
