"""What a file is, by its first bytes. Its name may say anything."""

import re
from pathlib import Path

from .storage import Span

NPY, ZIP, HDF5, MATLAB = "a NumPy array", "a zip archive", "an HDF5 file", "a MATLAB file"
TAR, GZIP, XZ, BZIP2 = "a tar archive", "a gzip file", "an xz file", "a bzip2 file"
FILE_META, TEXT = "a File Meta Sink recording", "text"

# Raw samples begin with any bytes, so each pattern fixes about 32 bits or more.
_PATTERNS = {
    NPY: rb"\x93NUMPY",
    HDF5: rb"(.{512}|.{1024}|.{2048}|.{4096})?\x89HDF\r\n\x1a\n",
    MATLAB: rb"MATLAB \d\.\d MAT-file|[ -~]{16}.{108}(\0\x01IM|\x01\0MI)",
    ZIP: rb"PK(\x03\x04|\x05\x06)",
    TAR: rb".{257}ustar",
    GZIP: rb"\x1f\x8b\x08[\0-\x1f].{4}[\0\x02\x04][\0-\x13\xff]",
    XZ: rb"\xfd7zXZ\0",
    BZIP2: rb"BZh[1-9]1AY&SY",
    FILE_META: rb"[\x07\x09]\x07\x02\0.(strt|bytes|rx_rate|rx_time|cplx|type|size|version)",
    "a Zstandard file": rb"\x28\xb5\x2f\xfd",
    "a 7-Zip archive": rb"7z\xbc\xaf\x27\x1c",
    "a RAR archive": rb"Rar!\x1a\x07",
    "a WAV file": rb"(RIFF|RIFX|RF64|BW64).{4}WAVE",
    "a FLAC file": rb"fLaC[\0\x80]",
    "a Midas BLUE file": rb"BLUE(EEEI|IEEE)",
    "a LabVIEW TDMS file": rb"TDS[mh].\0\0\0",
    "a Rohde & Schwarz waveform": rb"\{TYPE: ?SMU-",
    "an Octave binary file": rb"Octave-1-[LB]",
    "a classic netCDF file": rb"CDF[\x01\x02\x05]",
    "a Parquet file": rb"PAR1\x15",
    "an Arrow file": rb"ARROW1",
    "a packet capture": rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n",
    "a Python pickle": rb"\x80[\x04\x05]\x95.{4}\0{4}[\x8c}\](]|\x80[\x02\x03].{0,64}cnumpy",
    "a PNG image": rb"\x89PNG\r\n",
    "a PDF document": rb"%PDF-\d",
    "a Git LFS pointer": rb"version https://git-lfs",
}


def identify(path: Path) -> str | None:
    """One of the constants above, or another phrase for a message, or None."""
    start = Span.of(path).read(0, 8192)
    for kind, pattern in _PATTERNS.items():
        if re.match(pattern, start, re.DOTALL):
            return kind
    return TEXT if _is_text(start) else None


def _is_text(start: bytes) -> bool:
    encoding = "utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = start.decode(encoding, errors="replace")
    plain = len(re.findall(r"[ -~\t\r\n]", text))
    # Samples that stand still may be printable too, but not in such variety.
    return len(set(text)) > 8 and len(text) >= 32 and plain >= 0.98 * len(text)
