"""Damaged and oversized files are read or refused, quickly and in little memory."""

import json
import resource
import struct
import subprocess
import sys
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recording_files import write_sigmf
from test_containers import LAYOUTS, SAMPLES, SAVERS, record_with_meta_sink

from gnuradio import mumimo


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for layout in ("complex", "pairs last", "planes", "an array for each antenna"):
        for name in ("a.npz", "struct.mat", "cell.mat", "a.h5"):
            arrays = {key: values[:40] for key, values in LAYOUTS[layout][0].items()}
            SAVERS[name](folder / f"{layout} {name}", arrays | {"fs": 1e6})
    record_with_meta_sink(folder / "inline.dat", False, 10)
    record_with_meta_sink(folder / "detached.dat", True, 10)
    return sorted(folder.iterdir())


@given(st.randoms(use_true_random=True))
def test_a_corrupted_container_is_read_or_refused(originals, random):
    for path in random.sample(originals, 4):
        data = bytearray(whole := path.read_bytes())
        for _ in range(random.randint(1, 5)):
            at = random.randrange(min(len(data), random.choice([400, 2000, 1 << 20])))
            data[at] = random.choice([0, 255, data[at] ^ 1, random.randrange(256)])
        path.write_bytes(data[: random.choice([None, None, None, random.randrange(len(data))])])
        try:
            recording = mumimo.open_recording(path, 4)
            samples = recording.read(0, 100)
        except mumimo.InputError as error:
            assert path.parent.name in str(error)
        else:
            assert samples.shape == (min(recording.length, 100), recording.channels)
        finally:
            recording = None  # closes an HDF5 file
            path.unlink()
            path.write_bytes(whole)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matlab_cell(contents):
    flags, shape = element(6, struct.pack("<II", 1, 0)), element(5, struct.pack("<II", 1, 1))
    return element(14, flags + shape + element(1, b"c") + contents)


def write_oversized(folder):
    """What the refusal of each file must say."""
    nested = b""
    for _ in range(2000):
        nested = matlab_cell(nested)
    many = zlib.compress(matlab_cell(element(14, b"") * 10**6))
    for name, body in {"deep": nested, "many": struct.pack("<II", 15, len(many)) + many}.items():
        (folder / f"{name}.mat").write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + body)
    with h5py.File(folder / "wide.h5", "w") as file:
        file.create_dataset("iq", (10**9, 10**6), "c8", chunks=(2, 2))[0, 0] = 1
    with h5py.File(folder / "cells.h5", "w") as file:
        file.create_dataset("c", (10**11,), h5py.ref_dtype, chunks=(8,))[0] = file.ref
    with (folder / "vast.npy").open("wb") as file:
        header = {"descr": "<c8", "shape": (10**7, 10**9), "fortran_order": False}
        np.lib.format.write_array_header_1_0(file, header)
    record_with_meta_sink(meta := folder / "meta.dat", False, 1000)
    meta.write_bytes(meta.read_bytes().replace(b"size\3\0\0\0\x20", b"size\3\x40\0\0\0"))
    write_sigmf(folder / "captures", SAMPLES, captures=[0] * 300_000)
    return {
        "deep.mat": "nested more than the limit",
        "many.mat": "more than the limit of 16384 arrays",
        "wide.h5": "from 1 to 1024",
        "cells.h5": "more than the limit of 16384 arrays",
        "vast.npy": "cut short",
        "meta.dat": "from 1 to 1024",
        "captures": "the number of captures",
    }


OPEN_EACH = """
import json, sys
from gnuradio import mumimo
for name in sys.argv[1:]:
    try:
        mumimo.open_recording(name).read(0, 10)
    except mumimo.InputError as error:
        print(json.dumps(str(error)))
"""


def test_what_is_over_a_limit_is_refused_under_a_memory_cap(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    causes = write_oversized(tmp_path)
    command = [sys.executable, "-c", OPEN_EACH, *causes]
    output = subprocess.check_output(command, cwd=tmp_path, preexec_fn=cap)
    for cause, line in zip(causes.values(), output.splitlines(), strict=True):
        assert cause in json.loads(line)
