"""Telling what kind of recording some files are."""

import os
from collections.abc import Iterable
from pathlib import Path

from .. import limits
from ..containers import signatures
from ..containers.archives import archive_members
from ..errors import InputError, check_count
from ..files import PathLike, reading
from .arrays import open_array_file
from .file_meta import header_path, open_file_meta
from .joining import side_by_side
from .raw import open_raw
from .recording import Recording, natural_order

_ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_ARRAY_KINDS = (signatures.NPY, signatures.ZIP, signatures.MATLAB, signatures.HDF5)
_PACKED = (signatures.TAR, signatures.ZIP, signatures.GZIP, signatures.XZ, signatures.BZIP2)
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_META = ".sigmf-meta"


def open_recording(
    paths: PathLike | Iterable[PathLike],
    channels: int | None = None,
    sample_format: str | None = None,
    variable: str | None = None,
) -> Recording:
    """Open one file, or several that hold different antennas, taken in natural order.

    channels: how many a single raw file interleaves, and a hint at which way round an array lies.
    sample_format: of raw files, if their names do not tell: fc32, sc16 or sc8.
    variable: which array of an .npz, MATLAB or HDF5 file, if there is doubt.
    """
    given = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    if len(set(given)) < len(given):
        raise InputError("a file is named twice among the antenna files")
    # `rec.*` names a recording by both its metadata and its samples.
    files = sorted(set(map(_principal, given)), key=lambda path: (natural_order(path), path))
    check_count("the number of files", len(files), 1, limits.ANTENNAS)
    each = channels if len(files) == 1 else None
    parts = [_open(path, each, sample_format, variable) for path in files]
    return side_by_side(f"{files[0]} and {len(files) - 1} more", parts)


def _principal(path: Path) -> Path:
    if path.suffix == ".sigmf-data":
        return path.with_suffix(_META)
    if os.path.isfile(header := header_path(path)):
        with reading(header):
            if signatures.identify(header) == signatures.FILE_META:
                return header
    if not os.path.isfile(path):  # perhaps the name that a recording's files share
        for suffix in (_META, ".sigmf-collection", ".sigmf"):
            if os.path.isfile(f"{path}{suffix}"):
                return Path(f"{path}{suffix}")
    return path


def _open(
    path: Path, channels: int | None, sample_format: str | None, variable: str | None
) -> Recording:
    name, suffix = path.name.lower(), path.suffix.lower()
    with reading(path):
        kind = signatures.identify(path)
        packed = kind in _PACKED and not (kind == signatures.ZIP and _holds_arrays(path))
        if name.endswith((_META, ".sigmf-collection")):
            from .sigmf_reader import open_sigmf

            recording = open_sigmf(path)
        elif kind == signatures.FILE_META:
            recording = open_file_meta(path, channels)
        elif packed or name.endswith(_ARCHIVES):
            from .sigmf_reader import open_archive

            recording = open_archive(path)
        elif kind in _ARRAY_KINDS or suffix in _ARRAY_SUFFIXES:
            recording = open_array_file(path, channels, variable, bool(sample_format))
        elif kind is not None:
            raise InputError(
                f"{path} is {kind}, not raw samples; save the samples as SigMF, NumPy, MATLAB, "
                "HDF5 or with a File Sink"
            )
        else:
            recording = open_raw(path, channels or 1, sample_format)
    recording.files.append(path)
    return recording


def _holds_arrays(path: Path) -> bool:
    return path.suffix.lower() == ".npz" or any(n.endswith(".npy") for n in archive_members(path))
