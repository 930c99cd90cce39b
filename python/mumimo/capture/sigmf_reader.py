"""SigMF recordings, collections and archives.

The `sigmf` package interprets the metadata. The samples are read here, because it maps a dataset
whole, and skips the header bytes of the first capture only.
"""

import json
import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from sigmf import SigMFFile
from sigmf.sigmffile import dtype_info

from .. import limits
from ..containers.archives import archive_members, inside
from ..containers.storage import Span
from ..errors import InputError, check_count
from ..files import MAX_TEXT_BYTES, decode_text, reading
from .joining import side_by_side
from .recording import (
    Recording,
    as_hertz,
    find_breaks,
    from_matrices,
    natural_order,
    refuse_real,
    set_frequency,
)
from .samples import Matrix

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
#: The version of what we add under the `mumimo:` namespace.
FORMAT = 1
EXTENSION = {"name": "mumimo", "version": "1.1.0", "optional": True}
#: Besides ours, those of the SigMF project, which only describe and never change the samples.
_KNOWN_EXTENSIONS = ("mumimo", "antenna", "capture_details", "signal", "spatial", "traceability")


class _Shelf:
    """A folder or an archive, in which metadata may name other files."""

    def __init__(self, label: Path, fetch: Callable[[str], Span]) -> None:
        self._label, self._fetch = label, fetch
        self.files: list[Path] = []
        self.is_folder = label.is_dir()

    def title(self, name: PurePosixPath) -> str:
        return str(self._label / name)

    def span(self, name: PurePosixPath) -> Span:
        with reading(self.title(name)):
            span = self._fetch(str(name))
        self.files.append(span.path)
        return span

    def table(self, name: PurePosixPath, section: str) -> dict[str, Any]:
        span = self.span(name)
        if span.size > MAX_TEXT_BYTES:
            raise InputError(f"{self.title(name)} is over the {MAX_TEXT_BYTES >> 20} MB limit")
        with reading(self.title(name), "JSON"):
            table = json.loads(decode_text(span.read(0, span.size)), strict=False)
        if not (isinstance(table, dict) and isinstance(table.get(section), dict)):
            raise InputError(f"{self.title(name)} is not SigMF: it has no '{section}' object")
        return table


def open_sigmf(path: Path) -> Recording:
    """A recording by its metadata file, or a collection."""
    shelf = _Shelf(path.parent, lambda name: Span.of(path.parent / name))
    name = PurePosixPath(path.name)
    recording = (_collection if path.suffix.lower() == COLLECTION else _recording)(shelf, name)
    recording.files = shelf.files
    return recording


def open_archive(path: Path) -> Recording:
    """Its collection if it has one, or else its recordings as antennas in natural order."""
    members = archive_members(path)

    def fetch(name: str) -> Span:
        if name not in members:
            raise InputError(f"{path} lacks {name}")
        return members[name]()

    shelf = _Shelf(path, fetch)
    names = [PurePosixPath(name) for name in sorted(members, key=natural_order)]
    names = [name for name in names if not name.name.startswith("._")]  # macOS adds these
    for collection in (name for name in names if name.suffix == COLLECTION):
        return _collection(shelf, collection, names)
    recordings = [name for name in names if name.suffix == META]
    check_count(f"the number of recordings in {path}", len(recordings), 1, limits.ANTENNAS)
    return side_by_side(str(path), [_recording(shelf, name) for name in recordings])


def _collection(
    shelf: _Shelf, name: PurePosixPath, known: list[PurePosixPath] | None = None
) -> Recording:
    title = shelf.title(name)
    table = shelf.table(name, "collection")["collection"]
    _check_extensions(table.get("core:extensions"), title)
    streams = table.get("core:streams") or []
    check_count(f"the number of core:streams in {title}", len(streams), 1, limits.ANTENNAS)
    parts = []
    for stream in streams:
        if isinstance(stream, dict | list):
            stream = stream["name"] if isinstance(stream, dict) else stream[0]
        wanted = name.parent / inside(f"{str(stream).removesuffix(META)}{META}", title)
        if known and wanted not in known:  # an archive gives each recording a folder
            wanted = next((other for other in known if other.name == wanted.name), wanted)
        parts.append(_recording(shelf, wanted))
    return side_by_side(title, parts)


def _recording(shelf: _Shelf, name: PurePosixPath) -> Recording:
    title, table = shelf.title(name), shelf.table(name, "global")
    listed = (
        table["captures"] if isinstance(table.get("captures"), list) else [table.get("captures")]
    )
    check_count(f"the number of captures in {title}", len(listed), 0, limits.SEGMENTS)
    listed = [capture for capture in listed if isinstance(capture, dict)]
    given = {key.strip(): value for key, value in table["global"].items() if value is not None}
    meta = SigMFFile({"global": given, "captures": listed, "annotations": []})
    field = meta.get_global_field

    def whole(source: dict[str, Any], key: str, default: int = 0) -> int:
        value = source.get(key)
        try:
            number = float(default if value is None else value)
        except (TypeError, ValueError, OverflowError):
            number = -1
        if not (number >= 0 and number.is_integer()):
            raise InputError(f"{key} in {title} must be a whole number, not {value!r}")
        return int(value if isinstance(value, int) else number)

    dtype, channels = (
        _sample_type(field("core:datatype"), title),
        whole(given, "core:num_channels", 1),
    )
    check_count(f"core:num_channels in {title}", channels, 1, limits.ANTENNAS)
    _check_extensions(field("core:extensions"), title)
    dataset = field("core:dataset")
    data_name = name.parent / inside(dataset, title) if dataset else name.with_suffix(DATA)
    try:
        data = shelf.span(data_name)
    except InputError:
        if field("core:metadata_only") is True:
            raise InputError(f"{title} is metadata only, and {data_name} is not with it") from None
        raise
    data = data.part(0, data.size - whole(given, "core:trailing_bytes"))

    captures = sorted(meta.get_captures(), key=lambda capture: whole(capture, "core:sample_start"))
    starts = [whole(capture, "core:sample_start") for capture in captures]
    offset = whole(given, "core:offset")
    origin = offset if min(starts, default=offset) >= offset else 0  # some writers count from 0
    starts = [start - origin for start in starts]
    headers = [whole(capture, "core:header_bytes") for capture in captures]
    recording = _without_headers(title, data, dtype, channels, starts, headers)

    clock = [
        (start, whole(capture, "core:global_index", whole(capture, "core:sample_start")))
        for start, capture in zip(starts, captures, strict=True)
        if start < recording.length
    ]
    recording.breaks = find_breaks(clock)
    recording.first_index = clock[0][1] - clock[0][0] if clock else offset
    if shelf.is_folder:
        recording.sigmf_places[Path(title)] = lambda sample: sample + origin
    recording.sample_rate = as_hertz(field("core:sample_rate"))
    set_frequency(recording, [as_hertz(capture.get("core:frequency")) for capture in captures])
    if whole(given, "mumimo:format", FORMAT) != FORMAT:
        raise InputError(
            f"{title} has mumimo:format {field('mumimo:format')}; this release reads {FORMAT}"
        )
    recording.profile = field("mumimo:profile")
    if not isinstance(recording.profile, dict | None):
        raise InputError(f"mumimo:profile in {title} must be an object")
    recording.from_transmitters = field("mumimo:channels") == "users"
    return recording


def _sample_type(datatype: object, title: str) -> Any:
    spelt = str(datatype).strip().lower()
    if not re.fullmatch(r"[cr](f(32|64)|[iu](8|16|32))(_[lb]e)?", spelt):
        raise InputError(f"core:datatype in {title} is {datatype!r}, which is no SigMF datatype")
    info = dtype_info(spelt)
    if not info["is_complex"]:
        raise refuse_real(title, spelt)
    return info["sample_dtype"]


def _check_extensions(listed: object, title: str) -> None:
    """An extension that is not optional may change what the samples mean."""
    for entry in listed if isinstance(listed, list) else ():
        required = isinstance(entry, dict) and str(entry.get("optional")).lower() == "false"
        if required and entry.get("name") not in _KNOWN_EXTENSIONS:
            raise InputError(
                f"{title} requires the SigMF extension {entry.get('name')!r}, which is not "
                'supported; if the samples can be read without it, set its "optional" to true'
            )


def _without_headers(
    title: str, data: Span, dtype: Any, channels: int, starts: list[int], headers: list[int]
) -> Recording:
    """Each capture's header bytes come just before its first sample."""
    row, matrices, reached = dtype.itemsize * channels, [], 0
    for index, (start, header) in enumerate(zip(starts, headers, strict=True)):
        if header:
            count = min(start - reached if index else 0, data.size // row)
            matrices.append(Matrix(data, dtype, count, channels))
            data, reached = data.part(count * row + header), start
    matrices.append(Matrix(data, dtype, data.size // row, channels))
    recording = from_matrices(title, matrices)
    if data.size % row:
        recording.warnings.append(f"the data of {title} end within a sample: they were cut short")
    return recording
