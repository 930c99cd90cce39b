"""Headerless samples, as GNU Radio's File Sink and UHD's tools write them."""

from pathlib import Path

import numpy as np

from ..containers.storage import Span
from ..errors import InputError, check_choice
from .recording import Recording, from_matrices
from .samples import Matrix

RAW_FORMATS = {"fc32": "<c8", "sc16": "<i2,<i2", "sc8": "i1,i1"}
_BY_SUFFIX = {
    **dict.fromkeys(("fc32", "cf32", "cfile", "32fc", "c64"), "fc32"),
    **dict.fromkeys(("sc16", "cs16", "ci16", "16sc"), "sc16"),
    **dict.fromkeys(("sc8", "cs8", "ci8", "8sc"), "sc8"),
}
_UNTELLING = ("", "dat", "bin", "raw", "iq")


def open_raw(path: Path, channels: int, sample_format: str | None) -> Recording:
    suffix, span = path.suffix[1:].lower(), Span.of(path)
    stated = sample_format or _BY_SUFFIX.get(suffix)
    if not (stated or suffix in _UNTELLING or suffix[-1].isdigit()):
        raise InputError(
            f"cannot tell what kind of recording {path} is; for raw samples give the format "
            f"({', '.join(RAW_FORMATS)})"
        )
    check_choice("raw format", stated or "fc32", RAW_FORMATS)
    dtype = np.dtype(RAW_FORMATS[stated or "fc32"])
    length, extra = divmod(span.size, dtype.itemsize * channels)
    recording = from_matrices(str(path), [Matrix(span, dtype, length, channels)])
    if extra:
        recording.warnings.append(
            f"{path} ends {extra} bytes into a sample of {channels} channels: it was cut short, "
            "or has another format or channel count"
        )
    if not stated:
        _check_plausible(recording)
    return recording


def _check_plausible(recording: Recording) -> None:
    """Integers read as floats come out absurdly large or small."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(recording.read(0, 1024).view(np.float32))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if sizes.size and np.mean((sizes > 1e12) | (sizes < 1e-20)) > 0.1:
        raise InputError(
            f"{recording.name} does not look like fc32 samples; give its format "
            f"({', '.join(RAW_FORMATS)})"
        )
