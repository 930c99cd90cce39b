"""The files in a folder or in an archive, by name. No name leads outside, and nothing is unpacked
under a name that an archive chose."""

import struct
import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath

from ..errors import InputError
from .storage import Span, spool_file

Members = dict[str, Callable[[], Span]]


def inside(name: object, where: object) -> PurePosixPath:
    """A relative name that stays in its folder."""
    path = PurePosixPath(str(name).replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or ":" in str(path)[:2]:
        raise InputError(f"{where} names {name!r}, which lies outside its folder")
    return path


def archive_members(path: Path) -> Members:
    """Each regular file, opened on demand: in place if it can be, or else unpacked."""
    whole = Span.of(path)
    if whole.read(0, 2) == b"PK" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        return {str(inside(e.filename, path)): partial(_from_zip, whole, e) for e in entries}
    if not tarfile.is_tarfile(path):
        raise InputError(f"{path} is not an archive of files, or is cut short; unpack it first")
    if whole.read(257, 5) != b"ustar":
        with tarfile.open(path) as packed:
            assert packed.fileobj is not None
            packed.fileobj.seek(0)
            whole = spool_file(packed.fileobj)  # type: ignore[arg-type]
    members: Members = {}
    with tarfile.open(whole.path, "r:") as plain:
        try:
            for member in plain:
                if member.isreg() and not member.issparse():
                    name = str(inside(member.name, path))
                    members[name] = partial(whole.part, member.offset_data, member.size)
        except tarfile.ReadError:  # cut short: what came before is still good
            if not members:
                raise
    return members


def _from_zip(whole: Span, entry: zipfile.ZipInfo) -> Span:
    encrypted = entry.flag_bits & 1
    if entry.compress_type == zipfile.ZIP_STORED and not encrypted:
        name_size, extra_size = struct.unpack("<HH", whole.read(entry.header_offset + 26, 4))
        return whole.part(entry.header_offset + 30 + name_size + extra_size, entry.file_size)
    with zipfile.ZipFile(whole.path) as archive, archive.open(entry) as file:
        return spool_file(file)
