import numpy as np
import pytest
from scipy.io import savemat
from three_axes import (
    ANGLES,
    RATES,
    SURFACES,
    assert_flown,
    attitude,
    flown,
    stacked,
    w_first,
)

from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import load_flight

TRUTH = flown()
TIME, DEG = TRUTH["time"], 180 / np.pi
KEYS = ("time", *ANGLES, *RATES, *SURFACES)
NAMES = ["t", "phi", "theta", "psi", "p", "q", "r", "da", "de", "dr"]
VECTORS = {name: TRUTH[key] for name, key in zip(NAMES, KEYS, strict=True)}
UNTIMED = {name: VECTORS[name] for name in NAMES[1:]}
MATRIX = stacked(TRUTH, KEYS)


def struct_array(items):
    fields = [(name, object) for name in items[0]]
    return np.array([tuple(item.values()) for item in items], dtype=fields)


def ardupilot(topic, labels, values, every=1):
    table = np.column_stack([np.arange(1000), TIME * 1e6 + 5e7, values])[::every]
    return {topic: table, f"{topic}_label": np.array(["LineNo", "TimeUS", *labels], dtype=object)}


SAVED = {
    "vectors": VECTORS | {"mass": 1.2, "gains": np.arange(6.0), "pilot": "A"},
    "columns of singles": {k: v.astype("f4")[:, None] for k, v in VECTORS.items()},
    "struct": {"flight": VECTORS},
    "nested structs": {"log": {"t": TIME, "signals": UNTIMED}},
    "a struct for each row": {
        "rows": struct_array([dict(zip(NAMES, r, strict=True)) for r in MATRIX])
    },
    "a time for each signal": {k: {"Time": TIME, "Data": v} for k, v in UNTIMED.items()},
    "a time for each sensor": {
        "imu": {"time": TIME} | {k: VECTORS[k] for k in "pqr"},
        "ahrs": {"time": TIME[::2]} | {k: VECTORS[k][::2] for k in NAMES[1:4]},
        "servos": {"time": TIME} | {k: VECTORS[k] for k in NAMES[7:]},
    },
    "Simulink's structure with time": {
        "out": {
            "time": TIME,
            "signals": struct_array([{"values": v, "label": k} for k, v in UNTIMED.items()]),
        }
    },
    "a second time": {k: VECTORS[k] for k in ("t", *NAMES[4:])}
    | {"t_ahrs": TIME[::2]}
    | {k: VECTORS[k][::2] for k in NAMES[1:4]},
    "a sample rate": UNTIMED | {"Fs": 50},
    "a step": {"flight": UNTIMED | {"dt": 0.02}},
    "a matrix and its names": {"data": MATRIX, "names": np.array(NAMES, dtype=object)},
    "a quaternion": {k: VECTORS[k] for k in ("t", *NAMES[4:])} | {"quat": w_first(attitude(TRUTH))},
    "Mission Planner's": ardupilot("ATT", ["Roll", "Pitch", "Yaw"], stacked(TRUTH, ANGLES, DEG), 2)
    | ardupilot("IMU", ["GyrX", "GyrY", "GyrZ"], stacked(TRUTH, RATES))
    | ardupilot("AETR", ["Ail", "Elev", "Rudd"], stacked(TRUTH, SURFACES, 4500)),
}


@pytest.mark.parametrize("way", SAVED)
def test_signals_are_found_without_options(tmp_path, way):
    savemat(tmp_path / "log.mat", SAVED[way], do_compression=True)
    assert_flown(tmp_path / "log.mat")


def test_version_4(tmp_path):
    savemat(tmp_path / "log.mat", VECTORS, format="4")
    assert_flown(tmp_path / "log.mat")


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.T])
def test_one_matrix_by_column_numbers(tmp_path, matrix):
    savemat(tmp_path / "log.mat", {"data": matrix})
    with pytest.raises(InputError, match="give the columns by number"):
        load_flight(tmp_path / "log.mat")
    options = "--time 1 --roll 2 --rate 5 --aileron 8"
    assert_flown(tmp_path / "log.mat", options=options, axes=["roll"])


def test_a_matrix_beside_its_time(tmp_path):
    savemat(tmp_path / "log.mat", {"t": TIME, "y": MATRIX[:, 1:7], "u": MATRIX[:, 7:]})
    with pytest.raises(InputError, match=r"candidates: t, y\.1, y\.2"):
        load_flight(tmp_path / "log.mat")
    assert_flown(tmp_path / "log.mat", options="--roll y.1 --rate y.4 --aileron u.1", axes=["roll"])


def test_two_flights_in_one_file_need_a_choice(tmp_path):
    other = {name: values[:600] for name, values in flown(seed=1).items()}
    savemat(tmp_path / "log.mat", {"first": other, "second": TRUTH})
    with pytest.raises(InputError, match=r"any of first\.roll, second\.roll"):
        load_flight(tmp_path / "log.mat")
    assert_flown(tmp_path / "log.mat", options="--roll second.roll")


def test_what_cannot_be_read_says_how_to_save_it(tmp_path):
    path = tmp_path / "log.mat"
    savemat(path, {"note": "no numbers"})
    with pytest.raises(InputError, match="writetable"):
        load_flight(path)
    savemat(path, VECTORS)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="not a readable MATLAB file"):
        load_flight(path)
