"""Our TDL and CDL models beside Sionna's: correlation in frequency, in time and across the panel.

    .venv/bin/python benchmarks/sionna_channels.py PYTHON_WITH_SIONNA

Each figure is the largest difference between two measured correlations. The columns under
"chance" give the same for two seeds of our own. Last, rays that Sionna exported go through our
emulator, and its response is compared with Sionna's.
"""

import subprocess
import sys
import tempfile

import numpy as np

MODELS = ["tdl-a", "tdl-d", "tdl-b100", "tdl-c300", "cdl-a", "cdl-b", "cdl-c", "cdl-d", "cdl-e"]
DROPS, ROWS, COLUMNS = 1000, 2, 2
CARRIER, SPEED, SPREAD = 3.5e9, 360.0, 100e-9  # Hz, m/s (to fade within a short frame), s
SUBCARRIERS, PREFIX, SYMBOLS, SPACING = 128, 48, 6, 60e3
BINS = np.r_[0:48:6, -48:0:6]
SYMBOL_RATE = SPACING * SUBCARRIERS / (SUBCARRIERS + PREFIX)


def theirs(path):
    """Responses [drop, antenna, symbol, bin], in Sionna's own interpreter."""
    import torch
    from sionna.phy import config
    from sionna.phy.channel import cir_to_ofdm_channel
    from sionna.phy.channel.tr38901 import CDL, TDL, PanelArray

    config.seed = 1
    torch.set_num_threads(1)
    saved = {}
    for name in MODELS:
        letter = name[4:].upper()
        if name.startswith("tdl"):
            spread = float(letter[1:]) * 1e-9 if letter[1:] else SPREAD
            speeds = {"min_speed": SPEED, "max_speed": SPEED}
            model = TDL(letter, spread, CARRIER, **speeds, num_rx_ant=2 * ROWS * COLUMNS)
        else:
            user = PanelArray(1, 1, "single", "V", "omni", CARRIER)
            pattern = "38.901" if name == "cdl-b" else "omni"
            panel = PanelArray(ROWS, COLUMNS, "dual", "cross", pattern, CARRIER)
            velocity = torch.tensor([SPEED, 0.0, 0.0])
            model = CDL(letter, SPREAD, CARRIER, user, panel, "uplink", ut_velocity=velocity)
        a, tau = model(DROPS, SYMBOLS, SYMBOL_RATE)
        response = cir_to_ofdm_channel(torch.tensor(BINS * SPACING, dtype=torch.float32), a, tau)
        saved[name] = response[:, 0, :, 0, 0].numpy()
    np.savez(path, **saved, a=a[:4, ..., :1].numpy(), tau=tau[:4].numpy())


def ours(seed, drops=DROPS, **options):
    from gnuradio import mumimo

    ofdm = {"subcarriers": SUBCARRIERS, "prefix": PREFIX, "symbols": SYMBOLS, "used": [[-48, 47]]}
    array = {"rows": ROWS, "columns": COLUMNS, "polarisations": 2, "spacing": 0.5}
    changes = {"users": 1, "ofdm": ofdm, "array": array, "channel.taps": PREFIX}
    profile = mumimo.load_profile("paper-16x8", changes | {"sample_rate": SPACING * SUBCARRIERS})
    channel, layout = mumimo.Channel(profile, 10, seed, drop_frames=1, **options), profile.layout
    chosen, silence = np.searchsorted(layout.bins, BINS % SUBCARRIERS), np.zeros((layout.length, 1))
    truths = (channel.propagate(silence).truth for _ in range(drops))
    return np.array([truth.response(layout)[0][..., chosen] for truth in truths])


def differences(*responses):
    """Between the correlations over antennas, over symbols and over bins."""

    def correlation(response, axis):
        rows = np.moveaxis(response, axis, 0).reshape(response.shape[axis], -1)
        return rows @ rows.conj().T / np.mean(np.abs(rows) ** 2) / rows.shape[1]

    pairs = ([correlation(response, axis) for response in responses] for axis in (1, 2, 3))
    return "".join(f"{np.abs(first - second).max():10.3f}" for first, second in pairs)


def main(python):
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        subprocess.run([python, __file__, "--save", file.name], check=True)
        sionna = dict(np.load(file.name))
    titles = "".join(f"{title:>10}" for title in ("space", "time", "frequency"))
    print(f"{'':10}{'from Sionna':>30}{'chance':>30}\n{'':10}{titles}{titles}")
    for name in MODELS:
        options = {"model": name, "speed_kmh": SPEED * 3.6, "carrier_hz": CARRIER}
        if name.startswith("cdl"):
            element = "38.901" if name == "cdl-b" else "isotropic"
            options |= {"azimuths_deg": 0, "headings_deg": 0, "element": element}
        first, second = ours(1, **options), ours(2, **options)
        print(f"{name:10}{differences(first, sionna[name])}{differences(first, second)}")
    expected = sionna[MODELS[-1]][:4, :, 0]
    error = ours(0, 4, rays={"a": sionna["a"], "tau": sionna["tau"]})[:, :, 0] - expected
    level = 20 * np.log10(np.linalg.norm(error) / np.linalg.norm(expected))
    print(f"Sionna's rays in our emulator: the responses differ by {level:.1f} dB")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    theirs(sys.argv[2]) if sys.argv[1] == "--save" else main(sys.argv[1])
