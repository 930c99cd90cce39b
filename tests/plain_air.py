"""Users, channels and faults made in plain NumPy, apart from the module's own emulator."""

import numpy as np
from support import complex_noise

from gnuradio import mumimo


class Air:
    """Frames of a profile, `gap` idle samples apart, through independent Rayleigh taps."""

    def __init__(self, seed, frames=4, gap=700, changes=None, senders=None, base="testbed-16x4"):
        self.profile = profile = mumimo.load_profile(base, changes or {})
        self.random = random = np.random.default_rng(seed)
        self.senders = list(range(profile.users) if senders is None else senders)
        self.bits = random.integers(0, 2, (frames, profile.users, profile.payload_bits), np.uint8)
        lead, period = int(random.integers(300, 2500)), profile.frame_length + gap
        self.starts = lead + period * np.arange(frames)
        self.sent = np.zeros((lead + frames * period + 40, profile.users), np.complex64)
        for start, bits in zip(self.starts, self.bits, strict=True):
            frame = mumimo.Transmitter(profile).send(bits)
            self.sent[start : start + len(frame), self.senders] = frame[:, self.senders]
        used = len(profile.layout.bins) / profile.ofdm.subcarriers
        self.level = profile.ofdm.amplitude * used**0.5  # of one user at one antenna

    def faded(self, sources, powers):
        """[sample, source] to [sample, antenna], with taps of these relative powers."""
        shape = sources.shape[1], self.profile.antennas
        received = np.zeros((len(sources), shape[1]), np.complex64)
        for delay in np.flatnonzero(powers):
            taps = complex_noise(self.random, *shape) * (powers[delay] / np.sum(powers)) ** 0.5
            received[delay:] += sources[: len(sources) - delay].astype(np.complex64) @ taps
        return received

    def received(self, snr_db=15, sent=None, powers=(8, 5, 3, 2, 1, 0.6)):
        samples = self.faded(self.sent if sent is None else sent, powers)
        return samples + self.gaussian(*samples.shape) * self.amplitude(-snr_db)

    def gaussian(self, *shape):
        return self.random.standard_normal((*shape, 2), np.float32).view("c8")[..., 0] * 0.5**0.5

    def amplitude(self, db):
        """`db` above one user."""
        return self.level * 10 ** (db / 20)

    def turned(self, samples, subcarriers):
        """By one offset, or one for each column."""
        times = np.arange(len(samples))[:, None] / self.profile.ofdm.subcarriers
        return samples * np.exp(2j * np.pi * times * np.asarray(subcarriers))

    def tone(self, subcarrier, db):
        carrier = np.full((len(self.sent), 1), self.amplitude(db))
        return self.faded(self.turned(carrier, subcarrier), [1])

    def interferer(self, db, powers=(1,)):
        return self.faded(self.gaussian(len(self.sent), 1) * self.amplitude(db), powers)

    def found(self, samples, *tuning):
        """(synchroniser, frames) of the whole stream."""
        synchroniser = mumimo.Synchroniser(self.profile, *tuning)
        return synchroniser, synchroniser.push(samples) + synchroniser.finish()

    def are_all(self, frames, ratio=1.0, slack=5):
        """Whether these are the frames that were sent, and no others."""
        starts = np.array([frame.start for frame in frames]) / ratio
        return len(starts) == len(self.starts) and np.abs(starts - self.starts).max() <= slack

    def packets(self, frames):
        """(frame, user) of each packet delivered. None may be wrong, and none come twice."""
        receiver, delivered = mumimo.Receiver(self.profile), []
        for result in (receiver.decode(frame.samples) for frame in frames):
            for user in np.flatnonzero(result.crc_ok):
                (number,) = np.flatnonzero((self.bits[:, user] == result.bits[user]).all(axis=1))
                delivered.append((number, user))
        assert len(set(delivered)) == len(delivered)
        return delivered

    def delivers_all(self, frames):
        return len(self.packets(frames)) == len(self.starts) * len(self.senders)


def at_rate(samples, ratio):
    """Band-limited resampling, exact but for the ends: output n is the input at time n / ratio."""
    from scipy.signal import czt

    size, count = len(samples) + len(samples) % 2, int(len(samples) * ratio)
    spectrum = np.fft.fftshift(np.fft.fft(samples, size, axis=0), axes=0)
    turns = np.exp(-1j * np.pi * np.arange(count) / ratio)[:, None]
    return czt(spectrum, count, np.exp(2j * np.pi / size / ratio), axis=0) * turns / size
