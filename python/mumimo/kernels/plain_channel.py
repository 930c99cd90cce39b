"""Plain twins of the kernels in channel.h. Rows are instants; columns are users or antennas."""

import numpy as np


def convolve(sent: np.ndarray, channel: np.ndarray, received: np.ndarray) -> None:
    """received[i, m] = sum over taps l and users n of sent[i - l, n] channel[l, n, m]"""
    received[:] = 0
    for delay, gains in enumerate(channel):
        received[delay : delay + len(sent)] += sent @ gains
