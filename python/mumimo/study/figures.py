"""What all our plots share: a style that is legible in a paper, and safe saving."""

import zlib
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..errors import check_choice
from ..files import PathLike, check_outputs, replacing

# Colours that stay apart for colour-blind readers, and markers that do in grey.
_STYLES = {
    "ep-joint": ("#D55E00", "o"),
    "ep-qa-l": ("#0072B2", "s"),
    "ep-qa": ("#56B4E9", "D"),
    "bp-ga": ("#009E73", "^"),
    "bp-mf": ("#CC79A7", "v"),
    "bp-mf-m": ("#E69F00", "P"),
    "lmmse": ("#777777", "x"),
    "mfb": ("#000000", "*"),
    "known-channel": ("#7B3294", "h"),
}
_OTHERS = [("#7B3294", "h"), ("#8C510A", "<"), ("#01665E", ">"), ("#B2182B", "p")]


def style(receiver: str) -> dict[str, Any]:
    colour, marker = _STYLES.get(receiver, _OTHERS[zlib.crc32(receiver.encode()) % len(_OTHERS)])
    return {"color": colour, "marker": marker, "markersize": 4.5, "linewidth": 1.3}


def panels(count: int, columns: int = 3) -> tuple[Figure, list[Any]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    width, height = (5.2, 3.9) if count == 1 else (4.3, 3.4)
    figure = Figure((width * columns, height * rows), constrained_layout=True)
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def check_figure_path(path: PathLike) -> None:
    check_choice("figure type", Path(path).suffix.lower(), (".png", ".svg", ".pdf"))
    check_outputs([path], [])


def save(figure: Figure, path: PathLike) -> None:
    check_figure_path(path)
    # Publishers refuse matplotlib's default Type 3 fonts.
    with replacing(path) as temporary, rc_context({"pdf.fonttype": 42}):
        figure.savefig(temporary, dpi=150 if len(figure.axes) < 3 else 90)
