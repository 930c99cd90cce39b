"""Sionna's linear receiver at its fastest. receivers.py runs this, and each line in is one round.

It is spared the FFT. Its channel estimator is linear, so it is applied as a matrix, and each
subcarrier's 64 x 8 system is reduced to 8 x 8 by a QR decomposition, which loses nothing.
"""

import json
import sys
import time

import numpy as np
import torch
from sionna.phy.fec.conv import BCJRDecoder
from sionna.phy.mapping import Constellation
from sionna.phy.mimo import LinearDetector

torch.set_num_threads(1)
torch.set_grad_enabled(False)
stored = np.load(sys.argv[1])
grid, noise = torch.from_numpy(stored["grid"]), float(stored["noise"])  # [frame, t, k, antenna]
users, size = stored["pilots"].shape

steering = np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(len(stored["pdp"]))) / size)
covariance = (steering * stored["pdp"]) @ steering.conj().T
filters, error = [], np.zeros(size)
for pilots in stored["pilots"]:
    own = np.flatnonzero(pilots)
    gain = covariance[:, own] @ np.linalg.inv(
        covariance[np.ix_(own, own)] + noise * np.eye(len(own))
    )
    filters.append(gain / pilots[own])
    error += (covariance - gain @ covariance[own]).diagonal().real
interpolate = torch.tensor(np.array(filters), dtype=torch.complex64)  # [user, k, pilot]
interference = torch.tensor((noise + error)[:, None, None, None] * np.eye(users)).to(
    torch.complex64
)
undo_interleaving = torch.from_numpy(np.argsort(stored["orders"]))

constellation = Constellation("custom", 4, points=torch.from_numpy(stored["points"]))
detect = LinearDetector("lmmse", "bit", "app", "custom", 4, constellation=constellation)
decode = BCJRDecoder(gen_poly=("1001111", "1101101"), rsc=True, terminate=True, algorithm="map")


def one_round() -> dict:
    seconds, llrs = {"estimation": 0.0, "detection": 0.0}, []
    for frames in grid.split(4):
        began = time.process_time()
        heard = frames[:, 0].unflatten(1, (-1, users))  # [frame, pilot, user, antenna]
        channel = torch.einsum("nkp,fpnm->fkmn", interpolate, heard)
        estimated = time.process_time()
        q, r = torch.linalg.qr(channel)
        reduced = frames[:, 1:].transpose(1, 2) @ q.conj()  # [frame, k, t, user]
        llrs.append(detect(reduced, r[:, :, None], interference).permute(0, 3, 2, 1, 4).flatten(2))
        seconds["estimation"] += estimated - began
        seconds["detection"] += time.process_time() - estimated
    began = time.process_time()
    llr = torch.cat(llrs).gather(2, undo_interleaving.expand(len(grid), -1, -1))
    bits = decode(llr.clamp(-20, 20))
    seconds["BCJR"] = time.process_time() - began
    return {"seconds": seconds, "ber": float(np.mean(bits.numpy() != stored["bits"]))}


for _ in sys.stdin:
    print(json.dumps(one_round()), flush=True)
