"""What the front end saw, and what to try. Every finding rests on something that was measured."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..link.profile import Profile
from .acquisition import MAX_SHIFT
from .health import Condition, Health, listed
from .survey import Survey

#: A user is in trouble if it delivers less than this share of its packets.
DELIVERED = 0.8
#: Users further apart than this many subcarriers leak badly into each other.
USER_SPREAD = 0.42
#: With this many dB more than capacity asks for, noise cannot be why packets fail.
AMPLE_MARGIN_DB = 9


class Finding(NamedTuple):
    cause: str  # one word for programs; docs/troubleshooting.md lists them
    message: str


def diagnose(profile: Profile, health: Health, failing: Sequence[int]) -> list[Finding]:
    """Of a stream in which frames were found. `failing` are the users with few packets."""
    findings = list(_wiring(health))
    if not failing:
        return findings
    findings += [*_damage(profile, health), *_impairments(health)]
    blamed = {finding.cause for finding in findings} - {"mirror", "skew", "tone", "dead-antennas"}
    return findings if blamed else [*findings, _signal_or_profile(profile, health, failing)]


def diagnose_frame(
    profile: Profile,
    condition: Condition,
    crc_ok: np.ndarray | None = None,
    present: np.ndarray | None = None,
) -> str:
    """Of one frame, as lines of "cause: message". Without `crc_ok`, only what the front end saw."""
    health = Health()
    health.note(condition)
    if crc_ok is None or present is None:
        return as_text([*_wiring(health), *_impairments(health)])
    return as_text(diagnose(profile, health, np.flatnonzero(present & ~crc_ok).tolist()))


def as_text(findings: Sequence[Finding]) -> str:
    return "\n".join(f"{finding.cause}: {finding.message}" for finding in findings)


def _wiring(health: Health) -> Iterator[Finding]:
    """Faults worth knowing of even when every packet arrives."""
    if health.mirrored_frames:
        yield Finding(
            "mirror",
            "The spectrum is mirrored, as when I and Q are swapped at the array or at every "
            "user. That was undone.",
        )
    if users := health.usual(health.mirrored_users):
        yield Finding(
            "mirrored-user",
            f"The spectrum of user {listed(users)} is mirrored against the others'. Swap I and Q "
            "at that transmitter, or conjugate its samples.",
        )
    delays = dict(iter(health.antenna_delays))
    for delay in sorted(set(delays.values())):
        yield Finding(
            "skew",
            f"Antenna {listed(m for m in delays if delays[m] == delay)} ran {abs(delay)} samples "
            f"{'late' if delay > 0 else 'early'}, and was aligned. Start all radios on one PPS.",
        )
    if health.antennas_set_aside:
        yield Finding(
            "antennas-set-aside",
            f"Antenna {listed(health.antennas_set_aside)} shows the users' frames at other times "
            "than the rest, too far off to align, and was set aside. Start all radios on one PPS.",
        )


def _damage(profile: Profile, health: Health) -> Iterator[Finding]:
    if health.frames_lost_to_overflow:
        yield Finding(
            "overflow",
            f"The recorder marked {health.overflows} overflows, where samples were dropped. "
            "Lower the sample rate, or record to a faster disk.",
        )
    if not (count := health.interrupted_frames):
        return
    distance, slack = health.interruptions.most_common(1)[0][0], profile.ofdm.prefix // 2
    alike = sum(n for other, n in health.interruptions.items() if abs(other - distance) <= slack)
    if 2 * health.interrupted_by_others > count:
        yield Finding(
            "user-timing",
            f"In {health.interrupted_by_others} frames, other users began before the frame had "
            "ended. All users must start each frame together, from one clock and PPS.",
        )
    elif alike > 1 and 2 * alike >= health.frames:
        yield Finding(
            "profile",
            f"Frames come every {distance} samples, but those of {profile.name} take "
            f"{profile.frame_length}. Check --profile and ofdm.symbols.",
        )
    else:
        yield Finding(
            "interrupted",
            f"In {count} of {health.frames} frames the next began before the end. Either samples "
            "were dropped at the array, or the transmitters cut those frames short.",
        )


def _impairments(health: Health) -> Iterator[Finding]:
    if antennas := health.usual(health.saturated_antennas):
        yield _clipping(antennas)
    if 3 * health.interfered_frames >= health.frames > 0:
        yield Finding(
            "interference",
            f"{health.interfered_frames} of {health.frames} frames lie under a wideband "
            "interferer that is stronger than the users. Try another frequency, or more power.",
        )
    if tones := health.usual(health.tones):
        yield Finding("tone", f"A steady carrier at subcarrier {listed(tones)} was subtracted.")
    if (spread := health.mean("user_spread")) > USER_SPREAD:
        yield Finding(
            "user-offsets",
            f"The users' frequencies are at least {spread:.2f} subcarrier apart. Give them one "
            "frequency reference, or raise the sample rate.",
        )
    if antennas := health.usual(health.dead_antennas):
        yield Finding("dead-antennas", f"Antenna {listed(antennas)} gives no signal at all.")
    if antennas := sorted(set(health.usual(health.absent_antennas)) - set(health.dead_antennas)):
        yield Finding(
            "absent-antennas",
            f"Antenna {listed(antennas)} does not show the frames that the others do. Check its "
            "cable, tuning, start time, and the order of I and Q.",
        )


def _clipping(antennas: Sequence[int]) -> Finding:
    return Finding("clipping", f"Antenna {listed(antennas)} is clipped. Lower the receive gain.")


def _signal_or_profile(profile: Profile, health: Health, failing: Sequence[int]) -> Finding:
    coherence = min(health.mean("pilot_coherence"), 0.999)
    spare = max(profile.antennas - len(health.dead_antennas) - len(health.users_seen) + 1, 1)
    snr = coherence / (1 - coherence) / profile.pilots.boost
    rate = profile.payload_bits / profile.data_symbols
    unseen = [user for user in failing if user not in health.usual(health.users_seen)]
    if unseen and health.users_seen and len(failing) < profile.users:
        return Finding(
            "weak-user",
            f"The pilots of user {listed(unseen)} hardly show. Check its power, its frequency, "
            "its start time and its user number.",
        )
    if 10 * math.log10(snr * spare / (2**rate - 1) + 1e-9) < AMPLE_MARGIN_DB:
        return Finding(
            "weak-signal",
            f"The pilots are too noisy for {profile.modulation} at this code rate. Raise the "
            "users' power, or choose a lower modulation.",
        )
    if len(failing) < len(health.usual(health.users_seen)):
        return Finding(
            "user",
            f"Others decode, but user {listed(failing)} does not. Check that it has the same "
            "profile, starts with the others, is not far weaker, and does not clip.",
        )
    return Finding(
        "profile",
        f"The pilots of {profile.name} arrive cleanly, but the data do not decode. Check that "
        "the transmitters have the same modulation, code and ofdm.symbols. Failing that, the "
        "echoes may be longer than channel.taps, or the channel may change too fast.",
    )


def diagnose_survey(
    profile: Profile, health: Health, seen: Survey, sample_rate: float, centre: float = 0.0
) -> list[Finding]:
    """Why no frame was found, or none of a profile without a preamble decodes.

    `seen` is of the samples as they came, at `sample_rate`, and the signal was sought at `centre`.
    """
    if seen.silent:
        return [Finding("silence", "Every sample is the same. Check the recorder and its gain.")]
    if health.partial_frames or health.frames_lost_to_overflow:
        cut = Finding("too-short", "A frame begins, but the samples end before it does.")
        return list(_damage(profile, health)) or [cut]
    findings = [_clipping(seen.saturated)] if seen.saturated else []
    size, hertz = profile.ofdm.subcarriers, ", ".join(f"{f * sample_rate:.0f}" for f in seen.tones)
    if seen.symbol is None:
        if seen.correlated:
            advice = "The antennas share a signal, but it has no cyclic prefixes. It may be an "
            advice += "interferer that hides the users, or another waveform. Check --format too."
            return [*findings, Finding("interference", advice)]
        advice = "Nothing shows but noise" + f" and carriers at {hertz} Hz" * bool(hertz)
        advice += ". Check the users' power and frequency, --format, and the order of the channels."
        return [*findings, Finding("no-signal", advice)]

    ratios = (1.0, sample_rate / profile.sample_rate)[: 1 + profile.frame.preamble]
    if all(abs(seen.symbol / size / ratio - 1) > 0.004 for ratio in ratios):
        rate = profile.sample_rate * seen.symbol / size
        advice = f"OFDM symbols last {seen.symbol:.1f} samples, but those of {profile.name} last "
        advice += f"{size}. If the capture's rate is about {rate:.4g}, give it exactly with "
        findings.append(Finding("rate", advice + "--sample-rate; otherwise check --profile."))
    bins = np.fft.fftfreq(size, 1.0)[profile.layout.bins]
    if seen.band and len(bins) < size:
        offset = seen.band[0] - (bins.max() + bins.min()) / 2 * size / seen.symbol
        if abs(offset - centre / sample_rate) * seen.symbol > MAX_SHIFT - 1:
            advice = f"The signal lies about {offset * sample_rate:.0f} Hz from the capture's "
            advice += f"centre. Try --frequency-offset={offset * sample_rate:.0f}."
            findings.append(Finding("offset", advice))
    if any(finding.cause != "clipping" for finding in findings):
        return findings
    if not profile.frame.preamble:
        advice = f"The symbols are as long as those of {profile.name}, but decode badly. Without a "
        advice += "preamble, frames must lie back to back from sample 0, with no frequency offset. "
        advice += "Check --profile, unless the signal is merely weak."
    elif health.foreign_preambles:
        advice = f"Preambles are there, but their pilots are not those of {profile.name}. Check "
        advice += "--profile, above all its users, ofdm.used and pilots."
    else:
        advice = f"The symbols are as long as those of {profile.name}, but its preamble does not "
        advice += "show. Check --profile, above all its ofdm.prefix and frame.preamble."
    return [*findings, Finding("profile", advice)]
