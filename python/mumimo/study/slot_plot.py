"""A picture of what the receiver saw in NR slots."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..files import PathLike
from ..receiver.slot_result import SlotResult
from .figures import check_figure_path, panels, save

_RNTIS, _SYMBOLS, _SLOTS = 8, 4000, 10_000


@contextmanager
def slot_plot(path: PathLike) -> Iterator[Callable[[SlotResult], None]]:
    """Each block's SINR against its slot, and each RNTI's first symbols. It is saved at the end."""
    check_figure_path(path)
    history: dict[int, list[tuple[int, float, bool]]] = {}
    symbols: dict[int, np.ndarray] = {}

    def add(result: SlotResult) -> None:
        for block in result.blocks:
            rnti = block.grant.rnti
            if block.symbols is not None and (rnti in symbols or len(symbols) < _RNTIS):
                symbols.setdefault(rnti, block.symbols[:: len(block.symbols) // _SYMBOLS + 1])
                if block.sinr_db is not None and len(history.setdefault(rnti, [])) < _SLOTS:
                    history[rnti].append((result.slot, block.sinr_db, block.crc_ok))

    yield add
    figure, (overview, *others) = panels(1 + len(symbols))
    overview.set(xlabel="Slot", ylabel="SINR (dB)", title="A cross is a failed CRC")
    for index, (panel, (rnti, values)) in enumerate(zip(others, symbols.items(), strict=True)):
        slots, sinr_db, passed = np.reshape(history.get(rnti, []), (-1, 3)).T
        for chosen, marker in ((passed == 1, "."), (passed == 0, "x")):
            overview.plot(slots[chosen], sinr_db[chosen], marker, color=f"C{index}")
        panel.plot(values.real, values.imag, ".", markersize=1.5, color=f"C{index}")
        panel.set(title=f"RNTI {rnti}", xlim=(-1.8, 1.8), ylim=(-1.8, 1.8), aspect="equal")
    save(figure, path)
