"""Reading what people saved, and writing files whole or not at all."""

import codecs
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError, log

PathLike = str | os.PathLike[str]
MAX_TEXT_BYTES = 256 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
# A `#` after a quotation mark may be within a string.
_LEGACY_OUTSIDE_COMMENTS = '^[^#"\n]*("[^"\n]*"[^#"\n]*)*?("[^"\n]*)?[\udc80-\udcff].{0,20}'


@contextmanager
def reading(path: PathLike, kind: str = "") -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into an error that names the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = getattr(error, "strerror", None)
        what = f"{path} as {kind}" if kind and not reason else path
        raise InputError(f"cannot read {what}: {reason or error}") from error


def decode_text(data: bytes, source: PathLike | None = None) -> str:
    """Decode UTF-8, -16 or -32, marked or not, and make every line end in a line feed.

    A file does not say which legacy code page it is in. Bytes that are not UTF-8 are taken as
    Windows-1252, with a warning that names `source` unless they are all in `#` comments.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        width = 32 if data[1:3] == b"\0\0" else 16
        encoding = f"utf-{width}-be" if data[0] == 0 else f"utf-{width}-le"
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if not re.search("[\udc80-\udcff]", text):
        return text
    legacy = re.search(_LEGACY_OUTSIDE_COMMENTS, text, re.MULTILINE)
    if legacy and source is not None:
        log.warning(
            "%s, line %d is not UTF-8, and was read as Windows-1252: %s; if that is wrong, save "
            "the file as UTF-8",
            source,
            text.count("\n", 0, legacy.start()) + 1,
            legacy[0].translate(_WINDOWS_1252).strip()[-80:],
        )
    return text.translate(_WINDOWS_1252)


def read_text(path: PathLike) -> str:
    with reading(path):
        if not Path(path).is_file() and Path(path).exists():
            raise InputError(f"cannot read {path}: it is not a regular file")
        if Path(path).stat().st_size > MAX_TEXT_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_TEXT_BYTES >> 20} MB for text")
        return decode_text(Path(path).read_bytes(), path)


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuse, before any work is done, an output that cannot be written or would lose a file."""
    sources = [source for source in inputs if source and os.path.exists(source)]
    seen: set[Path] = set()
    for path in (Path(output) for output in outputs if output is not None):
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"cannot write {path}: no permission for {path.parent}")
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path} is an input; choose another name for the output")
        if path.resolve() in seen:
            raise InputError(f"two outputs are both named {path}")
        seen.add(path.resolve())


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary name beside `path`, which becomes `path` if the block ends well."""
    check_outputs([path], [])
    path = Path(path).resolve()
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    try:
        yield temporary
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
