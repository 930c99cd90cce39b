"""The massive MIMO-OFDM uplink for GNU Radio: transmitters, a channel emulator, turbo receivers.

The names in `__all__` are the public interface. Each is imported on first use, so that a script
pays for GNU Radio, Dask or matplotlib only if it needs them.
"""

import importlib
from typing import Any

from .bundled import use_bundled_packages
from .errors import InputError
from .version import __version__

use_bundled_packages()

_HOMES = {
    "Profile": "link.profile",
    "NrProfile": "link.nr.profile",
    "load_profile": "link.profile_files",
    "read_grants": "link.nr.grant_files",
    "Transmitter": "link.transmitter",
    "Channel": "channel.emulator",
    "Impairments": "channel.impairments",
    "Receiver": "receiver.receiver",
    "register_receiver": "receiver.recipes",
    "Synchroniser": "frontend.synchroniser",
    "Gaussian": "kernels.messages",
    "Natural": "kernels.messages",
    "open_recording": "capture",
    "Scenario": "study.scenario",
    "sweep": "study.sweeping",
    "load_sweep": "study.results",
    "plot": "study.plots",
    "random_payload": "blocks.sources",
    "recording_source": "blocks.sources",
    "user_transmitter": "blocks.transmitters",
    "multiuser_transmitter": "blocks.transmitters",
    "packet_transmitter": "blocks.transmitters",
    "channel_emulator": "blocks.emulator",
    "frame_synchroniser": "blocks.synchroniser",
    "turbo_receiver": "blocks.receiver",
    "nr_receiver": "blocks.nr_receiver",
    "error_counter": "blocks.counter",
    "run": "blocks.running",
}

__all__ = ["InputError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
