"""Writing samples and bits as they come. Nothing appears under its name until it is whole."""

import hashlib
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ..files import PathLike, replacing
from ..link.profile import Profile
from ..version import __version__


def sigmf_paths(name: PathLike) -> list[Path]:
    """The metadata and data files that go by `name`, which may be either of them."""
    stem = str(name).removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
    return [Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")]


@contextmanager
def sigmf_writer(
    name: PathLike, profile: Profile, channels: str, description: str, count: int | None = None
) -> Iterator[Callable[[np.ndarray], None]]:
    """Gives a function that appends [sample, channel]. `channels` is "users" or "antennas".

    There are as many of them as the profile has, unless `count` says otherwise.
    """
    from sigmf import SigMFFile

    from .sigmf_reader import EXTENSION, FORMAT

    meta_path, data_path = sigmf_paths(name)
    digest = hashlib.sha512()
    with replacing(meta_path) as meta_file, replacing(data_path) as data_file:
        with data_file.open("wb") as data:

            def write(samples: np.ndarray) -> None:
                samples = np.ascontiguousarray(samples, "<c8")
                data.write(samples.data)
                digest.update(samples.data)

            yield write
        meta = SigMFFile(
            global_info={
                "core:datatype": "cf32_le",
                "core:num_channels": count or getattr(profile, channels),
                "core:sample_rate": profile.sample_rate,
                "core:description": description,
                "core:recorder": f"gr-mumimo {__version__}",
                "core:sha512": digest.hexdigest(),
                "core:extensions": [EXTENSION],
                "mumimo:format": FORMAT,
                "mumimo:channels": channels,
                "mumimo:profile": profile.to_table(),
            }
        )
        meta.add_capture(0)
        meta_file.write_text(meta.dumps() + "\n", encoding="utf-8")


@contextmanager
def frames_writer(
    path: PathLike, profile: Profile, received: bool
) -> Iterator[Callable[..., None]]:
    """An .npz of `bits` and `start`, and `crc_ok` for received packets, appended by keyword."""
    rows: dict[str, tuple[tuple[int, ...], DTypeLike]] = {
        "bits": ((profile.users, profile.payload_bits), np.uint8),
        "start": ((), np.int64),
    }
    if received and profile.frame.packets:
        rows["crc_ok"] = ((profile.users,), np.bool_)
    with npz_writer(path, rows) as append:
        yield append


@contextmanager
def npz_writer(
    path: PathLike, rows: Mapping[str, tuple[tuple[int, ...], DTypeLike]]
) -> Iterator[Callable[..., None]]:
    """An .npz whose arrays grow by one row, of the given shape and type, at each call."""
    count = 0
    with replacing(path) as target, ExitStack() as stack:
        spools = {
            key: stack.enter_context(tempfile.TemporaryFile(dir=target.parent)) for key in rows
        }

        def append(**values: object) -> None:
            nonlocal count
            for key, (_, dtype) in rows.items():
                spools[key].write(np.asarray(values[key], dtype).tobytes())
            count += 1

        yield append
        with zipfile.ZipFile(target, "w") as archive:
            archive.comment = b"mumimo frames, format 1"
            for key, (shape, dtype) in rows.items():
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    header = {"descr": np.dtype(dtype).str, "shape": (count, *shape)}
                    np.lib.format.write_array_header_1_0(member, header | {"fortran_order": False})
                    spools[key].seek(0)
                    shutil.copyfileobj(spools[key], member)
