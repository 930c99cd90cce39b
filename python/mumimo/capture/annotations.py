"""Marking decoded frames in a SigMF recording's metadata, where viewers show them."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, log
from ..files import check_outputs, read_text, reading, replacing
from ..link.profile_files import AnyProfile
from .recording import Recording
from .sigmf_reader import COLLECTION, EXTENSION, META

#: More would take the metadata past the size that we, or a viewer, would read.
ANNOTATIONS = 200_000
_GENERATOR = "gr-mumimo"


@contextmanager
def annotation_writer(recording: Recording, profile: AnyProfile) -> Iterator[Callable[..., None]]:
    """Gives `add(start, crc_ok=None, sinr_db=None, length=None)`, to call for each frame.

    `start` and `length` count the recording's samples, and the others have a value for each user.
    The metadata files are rewritten at the end. Our earlier annotations go, and all others stay.
    """
    if not recording.sigmf_places:
        raise InputError(
            f"{recording.name} cannot be annotated: that needs .sigmf-meta files, not in an archive"
        )
    check_outputs(recording.sigmf_places, [])
    annotations: list[dict[str, Any]] = []

    def add(
        start: int,
        crc_ok: Sequence[bool] | None = None,
        sinr_db: Sequence[float | None] | None = None,
        length: int | None = None,
    ) -> None:
        if len(annotations) < ANNOTATIONS:
            length = length or profile.frame_length
            first, end = max(int(start), 0), min(int(start + length), recording.length)
            extent = {"core:sample_start": first, "core:sample_count": max(end - first, 0)}
            band = _band(recording, profile, length)
            annotations.append(extent | band | _verdict(len(annotations), crc_ok, sinr_db))

    yield add
    if len(annotations) == ANNOTATIONS:
        log.warning("only the first %d frames were annotated", ANNOTATIONS)
    for path, place in recording.sigmf_places.items():
        moved = [a | {"core:sample_start": place(a["core:sample_start"])} for a in annotations]
        _annotate(path, moved)
    for path in {file for file in recording.files if file.suffix.lower() == COLLECTION}:
        _renew_hashes(path, {meta.name: meta for meta in recording.sigmf_places})


def _band(recording: Recording, profile: AnyProfile, length: int) -> dict[str, float]:
    if recording.sample_rate is None:
        return {}
    size, centre = profile.ofdm.subcarriers, recording.centre_frequency or 0.0
    spacing = recording.sample_rate * profile.frame_length / length / size
    bins = (np.asarray(profile.layout.bins) + size // 2) % size - size // 2
    return {
        "core:freq_lower_edge": centre + float(bins.min() - 0.5) * spacing,
        "core:freq_upper_edge": centre + float(bins.max() + 0.5) * spacing,
    }


def _verdict(
    frame: int, crc_ok: Sequence[bool] | None, sinr_db: Sequence[float | None] | None
) -> dict[str, Any]:
    fields = {"core:label": f"frame {frame}", "core:generator": _GENERATOR, "mumimo:frame": frame}
    if crc_ok is not None:
        fields["core:label"] = f"{frame}: {sum(crc_ok)}/{len(crc_ok)} CRC ok"
        fields["mumimo:crc_ok"] = list(map(bool, crc_ok))
    if sinr_db is not None:
        fields["mumimo:sinr_db"] = [
            None if value is None or not math.isfinite(value) else round(float(value), 1)
            for value in sinr_db
        ]
    return fields


def _annotate(path: Path, ours: list[dict[str, Any]]) -> None:
    with _rewritten(path) as table:
        others = [a for a in _objects(table.get("annotations")) if "mumimo:frame" not in a]
        table["annotations"] = sorted([*others, *ours], key=_first_sample)
        extensions = table["global"].get("core:extensions") or []
        if isinstance(extensions, list):
            others = [entry for entry in _objects(extensions) if entry.get("name") != "mumimo"]
            table["global"]["core:extensions"] = [*others, EXTENSION]


def _renew_hashes(path: Path, metas: dict[str, Path]) -> None:
    """A collection holds the SHA-512 of each of its metadata files."""
    with _rewritten(path) as table:
        for stream in table["collection"]["core:streams"]:
            keys: tuple[Any, Any] = ("name", "hash") if isinstance(stream, dict) else (0, 1)
            name, digest = keys
            if isinstance(stream, dict) or (isinstance(stream, list) and len(stream) > 1):
                meta = metas[Path(str(stream[name]).removesuffix(META) + META).name]
                stream[digest] = hashlib.sha512(meta.read_bytes()).hexdigest()


@contextmanager
def _rewritten(path: Path) -> Iterator[dict[str, Any]]:
    with reading(path, "JSON"):
        table = json.loads(read_text(path), strict=False)
        yield table
    mode = path.stat().st_mode
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(table, indent=2) + "\n", encoding="utf-8")
        temporary.chmod(mode)


def _objects(listed: object) -> list[dict[str, Any]]:
    entries = listed if isinstance(listed, list) else [listed]
    return [entry for entry in entries if isinstance(entry, dict)]


def _first_sample(annotation: dict[str, Any]) -> float:
    try:
        return float(annotation["core:sample_start"])
    except (KeyError, TypeError, ValueError):
        return 0
