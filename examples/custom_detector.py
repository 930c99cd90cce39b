"""A receiver of your own: soft interference cancellation, with the rest taken from ep-joint.

Run this file to sweep it, or pass it to any command: --plugin custom_detector.py --receiver soft-ic
"""

import numpy as np

from gnuradio import mumimo


class SoftCancellation:
    """Cancels the other users' soft symbols, then matches each user's channel."""

    def __init__(self, frame):
        self.frame = frame
        self.symbols = mumimo.Gaussian.centred(frame.symbol_shape)

    def detect(self, channel):
        self.channel = channel
        residual, noise = self._residual()
        precision = np.einsum("knm,tkm->ntk", abs(channel.mean) ** 2, 1 / noise)
        matched = np.einsum("knm,tkm->ntk", channel.mean.conj(), residual / noise)
        return mumimo.Natural(precision, matched + precision * self.symbols.mean)

    def feed_back(self, symbols):
        self.symbols = symbols.belief
        residual, noise = self._residual()
        precision = np.einsum("ntk,tkm->knm", abs(self.symbols.mean) ** 2, 1 / noise)
        matched = np.einsum("ntk,tkm->knm", self.symbols.mean.conj(), residual / noise)
        return mumimo.Natural(precision, matched + precision * self.channel.mean)

    def _residual(self):
        """y - W x, and its variance."""
        (w, w_variance), x = self.channel, self.symbols
        noise = self.frame.noise + np.einsum("knm,ntk->tkm", abs(w) ** 2, x.variance)
        noise += np.einsum("knm,ntk->tkm", w_variance, x.energy)
        return self.frame.received - np.einsum("knm,ntk->tkm", w, x.mean), noise


mumimo.register_receiver("soft-ic", detector=SoftCancellation)

if __name__ == "__main__":
    results = mumimo.sweep("paper-64x8", ["soft-ic", "ep-joint"], [8, 9, 10], max_frames=8)
    mumimo.plot(results, "soft-ic.png")
    for point in results.points:
        print(point.receiver, point.ebn0_db, f"{point.ber().value:.1e}")
