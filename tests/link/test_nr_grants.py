"""NR profiles and grants: what is read, and what is refused."""

import json

import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from nr_support import cell

from gnuradio import mumimo
from gnuradio.mumimo.link.nr.grant_files import read_grants
from gnuradio.mumimo.link.nr.grant_tables import KEYS
from gnuradio.mumimo.link.nr.schedule import Schedule
from gnuradio.mumimo.link.nr.slots import describe_slot

CARRIER = cell(24).carrier
GOOD = {"slot": 0, "rnti": 1, "mcs": 5}


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "grants.txt").write_bytes(text.encode(encoding))
    schedule = read_grants(tmp_path / "grants.txt", cell(24))
    return {slot: schedule.grants(slot) for slot in schedule.slots}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rnti": None}, "no rnti"),
        ({"mcs": None}, "no mcs"),
        ({"rnti": 65536}, "rnti must be .* to 65535"),
        ({"mcs": 2.5}, "mcs must be a whole number"),
        ({"mcs": True}, "mcs must be a whole number"),
        ({"mcs": 29}, "reserved for retransmissions"),
        ({"slot": -1}, "slot must be"),
        ({"slot_number": 20}, "slot_number must be .* to 19"),
        ({"first_prb": 20, "prbs": 5}, "outside the carrier.* 0 to 23"),
        ({"prbs": 0}, "prbs must be"),
        ({"first_symbol": 1}, "past the slot's 14"),
        ({"symbols": 10}, r"\[2, 11\] must lie within"),
        ({"dmrs_symbols": [2, 3, 4]}, "single or all in adjacent pairs"),
        ({"dmrs_symbols": []}, "length of dmrs_symbols"),
        ({"dmrs_ports": [0]}, "port 0 is already taken .* by rnti 1"),
        ({"dmrs_ports": [4]}, "single-symbol DMRS of type 1 has ports 0 to 3"),
        ({"dmrs_ports": [1, 1]}, "different ports"),
        ({"dmrs_ports": [1, 2, 3, 4, 5], "dmrs_type": 2}, "1 to 4 different"),
        ({"dmrs_ports": [2], "cdm_groups": 1}, "CDM group 1"),
        ({"cdm_groups": 3}, "cdm_groups of DMRS type 1"),
        ({"first_symbol": 2, "symbols": 1, "dmrs_symbols": [2]}, "no element for data"),
        ({"new_data": "perhaps"}, "true or false"),
        ({"harq_process": 32}, "harq_process"),
        ({"tb_bytes": 10**9}, "tb_bytes"),
        ({"transform_precoding": True}, "transform precoding"),
        ({"harq_ack_bits": 2}, "UCI on PUSCH"),
        ({"uci": {"csi1": 4}}, "UCI on PUSCH"),
        ({"enablePTRS": 1}, "PT-RS"),
        ({"frequency_hopping": "intra-slot"}, "frequency hopping"),
        ({"tbs_lbrm": 159749}, "limited-buffer rate matching"),
        ({"dmrs_port": [1]}, "did you mean dmrs_ports"),
        ({"format": 2}, "format 2"),
    ],
)
def test_a_bad_grant_is_named_by_its_line_and_cause(tmp_path, change, cause):
    second = GOOD | {"rnti": 2, "dmrs_ports": [1]} | change
    with pytest.raises(mumimo.InputError, match=f"grants.txt, line 3: .*{cause}"):
        read(tmp_path, f"{json.dumps(GOOD)}\n\n{json.dumps(second)}\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            '{"slot": 1, "rnti": 1, "mcs": 1}\n{"slot": 0, "rnti": 1, "mcs": 1}',
            "line 2: slot 0 comes",
        ),
        ('{"rnti": 1, "mcs": 1}\n{"rnti": 2, "mcs', "line 2: it is not valid JSON"),
        ('{"rnti": 1, "mcs": 1, "mcs": 2}', "line 1: the key 'mcs' is given twice"),
        ('{"rnti": 1, "mcs": 1}\n7', "line 2: a grant is a table"),
        ('{"a":' * 100_000, "line 1: it is not valid JSON"),
        ("rnti,mcs\n1,4\n2,four\n", "line 3: mcs must be a whole number"),
        ("rnti,mcs,dmrs_symbols\n1,4,2.11\n", "line 2: each of dmrs_symbols"),
        ("rnti,mcs,dmrs_symbols\n1,4,2,11\n", "row 2: it has more cells"),
        ("\n", "holds no grant"),
    ],
    ids=range(9),
)
def test_a_bad_file(tmp_path, text, cause):
    with pytest.raises(mumimo.InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_grants_are_the_same_however_they_were_saved(tmp_path, encoding):
    first = {"slot": 0, "rnti": 17921, "mcs": 5, "dmrs_symbols": [2, 7], "ptrs": False}
    second = {"slot": 3, "rnti": 17921, "mcs": 5, "dmrs_ports": [1], "new_data": False}
    expected = read(tmp_path, f"{json.dumps(first)}\n{json.dumps(second)}")
    assert expected[0][0].dmrs_symbols == (2, 7) and not expected[3][0].new_data
    heading = ["slot", "rnti", "mcs", "dmrs_symbols", "dmrs_ports", "new_data"]
    for text in (
        json.dumps([first, second], indent=2).replace("\n", "\r\n"),
        f"# from the scheduler's log\r{json.dumps(first)}\r\r{json.dumps(second)}",
        ",".join(heading) + '\n0,0x4601,5,"[2, 7]",,\n3,17921,5.0,,1,false\n',
        "sep=;\r\nOur grants;;;;;\r\n"
        + ";".join(heading).upper()
        + "\r\n0;17921;5;2 7;;\r\n;;;;;\r\n3;17921;5,0;;1;FALSE\r\n",
    ):
        assert read(tmp_path, text, encoding) == expected


def test_the_stored_sample_of_format_1():
    schedule = read_grants(ROOT / "tests/stored/format-1.grants.jsonl", cell(4))
    assert [len(schedule.grants(slot)) for slot in range(3)] == [2, 1, 0]


def test_ports_may_be_shared_side_by_side_and_layers_are_limited():
    halves = [GOOD | {"prbs": 12}, GOOD | {"rnti": 2, "first_prb": 12}]
    bridge = GOOD | {"rnti": 3, "first_prb": 11, "prbs": 2, "dmrs_ports": [1]}
    for grants, groups in ((halves, [(0,), (1,)]), ([*halves, bridge], [(0, 1, 2)])):
        described = describe_slot(CARRIER, Schedule(CARRIER, grants).grants(0), 0)
        assert [group.members for group in described] == groups
    crowd = [GOOD | {"dmrs_symbols": [symbol], "dmrs_ports": [0, 1, 2, 3]} for symbol in range(4)]
    with pytest.raises(mumimo.InputError, match="grant 4: 16 layers overlap, and the limit is 12"):
        Schedule(CARRIER, crowd)


def test_block_sizes_are_those_of_the_standard_s_reference_channels():
    """TS 38.104, Annex A: G-FR1-A3-8, A4-14 and A5-14."""
    sizes = [
        cell(n, grants=[{"rnti": 1, "mcs": mcs}]).payload_bits
        for n, mcs in ((25, 2), (273, 16), (273, 20))
    ]
    assert sizes == [1352, 100392, 131176]


def test_a_retransmission_keeps_its_block_s_size_and_base_graph():
    again = {"slot": 1, "rnti": 1, "new_data": False, "prbs": 3}
    grants = [GOOD | {"mcs": 3, "prbs": 24}, again | {"mcs": 31}]
    grants += [again | {"slot": 2, "mcs": 28, "tb_bytes": 217}]
    schedule = Schedule(CARRIER, grants)
    formats = [schedule.grants(slot)[0].transport for slot in range(3)]
    assert [(f.size, f.base_graph, f.bits_per_symbol) for f in formats] == [
        (1736, 2, bits) for bits in (2, 6, 6)
    ]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"carrier.subcarrier_spacing": 30}, "15e3, 30e3 or 60e3"),
        ({"carrier.resource_blocks": 276}, "from 1 to 275"),
        ({"carrier.frequency": 3.5}, "in Hz"),
        ({"sample_rate": 7.68e6}, "sample_rate for 24 resource blocks"),
        ({"users": 2}, "unknown setting 'users'"),
        ({"grants.dmrs_ports": [0]}, "grant 2: DMRS port 0 is already taken"),
        ({"grants.slot": 3}, "take no key 'slot'"),
        ({"grants": 5}, "list of tables"),
        ({"carrier.resource_blocks": 273, "array.rows": 1024}, "antennas x elements"),
    ],
)
def test_an_impossible_profile(settings, cause):
    with pytest.raises(mumimo.InputError, match=cause):
        mumimo.load_profile("nr-4x2", settings)


def test_the_rate_and_whole_carrier_grants_follow_the_carrier():
    profile = mumimo.load_profile("nr-4x2", {"carrier.resource_blocks": 273, "grants.mcs": 3})
    assert profile.sample_rate == 122.88e6 and profile.frame_length == 61440
    assert [(grant.prbs, grant.mcs) for grant in profile.grants] == [(273, 3)] * 2
    with pytest.raises(mumimo.InputError, match='need waveform = "nr"'):
        mumimo.load_profile({"carrier": {"resource_blocks": 24}})


JUNK = st.integers(-2, 30) | st.integers() | st.floats() | st.booleans() | st.text(max_size=4)


@given(st.dictionaries(st.sampled_from(KEYS), JUNK | st.lists(JUNK, max_size=3), max_size=2))
def test_any_values_give_a_usable_grant_or_a_clear_error(change):
    try:
        schedule = Schedule(CARRIER, [GOOD | change])
    except mumimo.InputError as error:
        assert len(str(error)) > 25
    else:
        (group,) = describe_slot(CARRIER, schedule.grants(schedule.slots[0]), 0)
        assert group.streams.is_data.sum() == group.grants[0].transport.symbols
