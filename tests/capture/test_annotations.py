"""Decoded frames as SigMF annotations, read back by the sigmf package."""

import json

import numpy as np
import pytest
import sigmf
from recording_files import write_sigmf

from gnuradio import mumimo
from gnuradio.mumimo.capture.annotations import annotation_writer

PROFILE = mumimo.load_profile("testbed-16x4")
SAMPLES = np.ones((9000, 1), np.complex64)


def test_each_antennas_file_is_annotated_at_its_own_samples(tmp_path):
    theirs = {"core:sample_start": 4000, "core:sample_count": 5, "core:label": "a tone"}
    for antenna, first in enumerate((0, 200)):
        capture = {"core:sample_start": 0, "core:global_index": first, "core:frequency": 2e9}
        rate = {"core:sample_rate": 3.84e6}
        meta = write_sigmf(tmp_path / f"rx{antenna}", SAMPLES, captures=[capture], **rate)
        meta.write_text(json.dumps(json.loads(meta.read_text()) | {"annotations": [theirs]}))
    sigmf.SigMFCollection(["rx0.sigmf-meta", "rx1.sigmf-meta"], base_path=tmp_path).tofile(
        tmp_path / "all"
    )
    for _ in range(2):
        with annotation_writer(mumimo.open_recording(tmp_path / "all"), PROFILE) as add:
            add(np.int64(10), np.array([True, False]), np.array([12.34, np.nan], "f4"), 5056)
            add(6000, length=5056)
    collection = sigmf.fromfile(tmp_path / "all.sigmf-collection")  # which checks the hashes
    for antenna, shift in enumerate((200, 0)):
        recording = collection.get_SigMFFile(stream_index=antenna)
        recording.validate()
        first, other, second = recording.get_annotations()
        assert other == theirs and first["core:label"] == "0: 1/2 CRC ok"
        assert (first["core:sample_start"], first["core:sample_count"]) == (10 + shift, 5056)
        assert (second["core:sample_start"], second["core:sample_count"]) == (6000 + shift, 2800)
        assert (
            first["core:freq_upper_edge"] - 2e9
            == 2e9 - first["core:freq_lower_edge"]
            == 56.5 * 15e3
        )
        assert first["mumimo:sinr_db"] == [12.3, None]


def test_a_failure_changes_nothing_and_other_kinds_are_refused(tmp_path):
    meta = write_sigmf(tmp_path / "a", SAMPLES)
    before = meta.read_bytes()
    with (
        pytest.raises(ZeroDivisionError),
        annotation_writer(mumimo.open_recording(meta), PROFILE) as add,
    ):
        add(1 // 0)
    assert meta.read_bytes() == before
    np.save(tmp_path / "a.npy", SAMPLES)
    with pytest.raises(mumimo.InputError, match="cannot be annotated"):
        annotation_writer(mumimo.open_recording(tmp_path / "a.npy"), PROFILE).__enter__()
