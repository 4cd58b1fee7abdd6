"""The files of ground stations: ours as they load them, and theirs as users save them."""

import pytest

from rls_forgetting.errors import InputError
from rls_forgetting.gains.parameter_files import read_parameters, write_parameters

NEW = {"RLL_RATE_P": 0.123, "RLL_RATE_D": 0.00004, "RLL2SRV_RMAX": 180.0}
OLD = {"RLL_RATE_P": 0.08, "RLL_RATE_D": 0.0, "RLL2SRV_RMAX": 0.0, "PTCH_RATE_P": 0.04}
UNDO = {name: OLD[name] for name in NEW}


def test_pymavlink_loads_the_gains_and_their_undo(tmp_path):
    mavparm = pytest.importorskip("pymavlink.mavparm")
    write_parameters(tmp_path, NEW, OLD, 1)
    for name, values in (("gains.param", NEW), ("undo.param", UNDO)):
        loaded = mavparm.MAVParmDict()
        assert loaded.load(str(tmp_path / name))
        assert loaded == values


def test_qgroundcontrols_file_has_five_fields_with_the_vehicles_number_and_types(tmp_path):
    """It skips any line but a comment that is not system, component, name, value and type."""
    write_parameters(tmp_path, NEW, OLD, 7)
    comment, *lines = (tmp_path / "gains.params").read_text("ascii").splitlines()
    assert comment.startswith("#")
    assert lines == [
        "7\t1\tRLL_RATE_P\t0.123\t9",
        "7\t1\tRLL_RATE_D\t0.00004\t9",
        "7\t1\tRLL2SRV_RMAX\t180\t4",
    ]
    assert read_parameters(tmp_path / "undo.params") == UNDO


def test_a_second_tuning_keeps_the_way_back_to_the_first_values(tmp_path):
    for current in (OLD, OLD, NEW):
        write_parameters(tmp_path, NEW, current, 1)
    assert read_parameters(tmp_path / "undo.param") == NEW
    assert read_parameters(tmp_path / "undo-earlier-1.param") == UNDO
    assert not (tmp_path / "undo-earlier-2.param").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "#NOTE: 12.03.2026 Plane\r\nRLL_RATE_P,0.25\r\nAIRSPEED_MIN,9\r\n",
        "AIRSPEED_MIN     9.000000\nRLL_RATE_P       0.250000\n",
        "# Vehicle-Id Component-Id Name Value Type\n1\t1\tRLL_RATE_P\t0.250000000000000000\t9\n"
        "1\t1\tAIRSPEED_MIN\t9\t4\n1\t154\tRLL_RATE_P\t3\t9\n",
        "My plane\n\n rll_rate_p = 0,25  # was 0.08\nAIRSPEED_MIN 9 @READONLY",
        'Name;Value\n"RLL_RATE_P";"2.5E-01"\nAIRSPEED_MIN;0x9;\n',
        "param set RLL_RATE_P .25\nparam set-default AIRSPEED_MIN 9\n",
    ],
)
def test_each_ground_stations_file_and_a_typed_one_are_read(tmp_path, text, encoding):
    path = tmp_path / "plane.param"
    path.write_bytes(text.encode(encoding))
    assert read_parameters(path) == {"RLL_RATE_P": 0.25, "AIRSPEED_MIN": 9}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"A,1\nRLL_RATE_P,0.2x\n", "line 2: 'RLL_RATE_P,0.2x' is not a name and a number"),
        (b"A,1\nFW_RR_P\n", "line 2"),
        (b"RLL_RATE_P,nan\n", "line 1"),
        (b"1\t1\tRLL_RATE_P\t\t9\n", "line 1"),
        (b"RLL2SRV_ACCEL;1,500\n", "line 1"),
        (b"RLL_RATE_P,1\nRLL_RATE_P,2\n", "line 2: RLL_RATE_P has two values"),
        (b"", "is not a parameter file"),
        (bytes(range(256)), "is not a parameter file"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, data, cause):
    (tmp_path / "bad.param").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_parameters(tmp_path / "bad.param")
