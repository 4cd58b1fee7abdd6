import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from generated_logs import EPOCH, Messages, fly, quaternions, truncate, vehicle_records, write_bag
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from rls_forgetting.errors import InputError
from rls_forgetting.logs.flight import Selection, load_flight

SAMPLES = fly(3.0)
MAKE = Messages()


def assert_samples(flight, samples=SAMPLES):
    assert flight.times == pytest.approx(samples.time)
    assert flight.roll == pytest.approx(samples.roll)
    assert np.array_equal(flight.rate, samples.rate)
    assert np.array_equal(flight.aileron[1:], samples.aileron[:-1])


def storage_file(bag):
    return bag if bag.is_file() else next(f for f in bag.iterdir() if f.suffix != ".yaml")


def own_records(namespace="", measured=True):
    terms = ["bias", "roll", "rate", "aileron"]
    for k, stamp in enumerate(SAMPLES.stamps):
        effort = [k / 7, 0] if measured else []
        position, velocity = [SAMPLES.roll[k] + 4, SAMPLES.aileron[k]], [SAMPLES.rate[k], 0]
        messages = {
            "state": MAKE.joints(stamp, ["roll", "aileron"], position, velocity, effort),
            "estimate": MAKE.joints(stamp, terms, [1, 2, 3, 4]),
            "true_parameters": MAKE.joints(stamp, terms, [1, 2, 3, 4]),
            "aileron_command": MAKE.joints(stamp, ["aileron"], [9]),
            "reference_in_use": MAKE.joints(stamp, ["roll"], [9]),
        }
        for name, message in messages.items():
            yield f"{namespace}/{name}", EPOCH + k * 123_457, message


@pytest.mark.parametrize(("namespace", "measured"), [("", True), ("/uav1", False)])
def test_our_own_bag_comes_through_bit_for_bit(tmp_path, namespace, measured):
    flight = load_flight(write_bag(tmp_path / "bag", own_records(namespace, measured)))
    assert np.array_equal(flight.stamps, SAMPLES.stamps)
    assert np.array_equal(flight.roll, SAMPLES.roll + 4)
    assert np.array_equal(flight.rate, SAMPLES.rate)
    assert np.array_equal(flight.aileron, SAMPLES.aileron)
    if measured:
        assert np.array_equal(flight.acceleration, np.arange(300) / 7)
    else:
        assert flight.acceleration is None
    assert (flight.skipped, flight.warnings, flight.origin) == ({}, [], 0)


def test_two_vehicles_need_a_choice_and_one_flag_makes_it(tmp_path):
    records = sorted([*own_records("/a"), *own_records("/b")], key=lambda record: record[1])
    bag = write_bag(tmp_path / "bag", records)
    with pytest.raises(InputError, match="any of /a/state, /b/state; choose with --roll"):
        load_flight(bag)
    assert load_flight(bag, Selection(roll="b/state")).sources["aileron"].startswith("/b/state")


FORMS = [
    ("mcap", None),
    ("mcap", "storage"),
    ("mcap", "file"),
    ("sqlite3", None),
    ("sqlite3", "file"),
    ("sqlite3", "message"),
    ("ros1", None),
    ("ros1", "lz4"),
]


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_every_storage_as_a_folder_and_as_a_bare_file(tmp_path, storage, compression):
    records = vehicle_records(SAMPLES, ros1=storage == "ros1")
    bag = write_bag(tmp_path / "bag", records, storage, compression)
    assert_samples(load_flight(bag))
    flight = load_flight(storage_file(bag).rename(tmp_path / "flight #2 (100%)?"))
    assert_samples(flight)
    assert flight.warnings == []


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_a_truncated_bag_gives_what_is_there(tmp_path, storage, compression):
    samples = fly(20.0)
    records = vehicle_records(samples, ros1=storage == "ros1")
    bag = write_bag(tmp_path / "bag", records, storage, compression)
    truncate(storage_file(bag))
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
    flight = load_flight(bag)
    assert len(flight) > 600
    assert_samples(flight, samples[: len(flight)])
    assert "truncated" in flight.warnings[0]


def test_messages_left_in_a_write_ahead_log_are_read(tmp_path):
    database = storage_file(write_bag(tmp_path / "bag", vehicle_records(SAMPLES), "sqlite3"))
    with closing(sqlite3.connect(database, isolation_level=None)) as connection:
        rows = connection.execute("SELECT * FROM messages").fetchall()
        connection.execute("DELETE FROM messages")
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("BEGIN")
        connection.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        connection.execute("COMMIT")
        killed = shutil.copytree(tmp_path / "bag", tmp_path / "killed")
    before = {file: file.read_bytes() for file in killed.iterdir()}
    assert_samples(load_flight(killed))
    assert before == {file: file.read_bytes() for file in killed.iterdir()}


def test_a_split_bag_is_read_in_order(tmp_path):
    (tmp_path / "split").mkdir()
    for part in range(12):
        bag = write_bag(tmp_path / f"p{part}", vehicle_records(SAMPLES[25 * part : 25 * part + 25]))
        storage_file(bag).rename(tmp_path / "split" / f"flight_{part}.mcap")
    assert_samples(load_flight(tmp_path / "split"))


def test_a_bag_without_definitions_uses_the_standard_types(tmp_path):
    bag = write_bag(tmp_path / "bag", vehicle_records(SAMPLES, "odometry"), "sqlite3")
    with closing(sqlite3.connect(storage_file(bag), isolation_level=None)) as database:
        database.execute("DELETE FROM message_definitions")
    assert_samples(load_flight(bag))


def test_any_numeric_field_of_a_custom_type(tmp_path):
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg("float64[2] x\nfloat64 servo", "my_msgs/msg/Log"))
    rows = zip(SAMPLES.stamps.tolist(), SAMPLES.roll, SAMPLES.rate, SAMPLES.aileron, strict=True)
    kind = store.types["my_msgs/msg/Log"]
    records = (("/log", EPOCH + t, kind(np.array([x, p]), u)) for t, x, p, u in rows)
    bag = write_bag(tmp_path / "bag", records, "sqlite3", store=store)
    selection = Selection(roll="/log.x[0]", rate="/log.x[1]", aileron="/log.servo")
    assert_samples(load_flight(bag, selection))
    with pytest.raises(InputError, match=r"named 'x\[2\]'.*x\[0\], x\[1\], servo"):
        load_flight(bag, Selection(roll="/log.x[2]", aileron="/log.servo"))
    with closing(sqlite3.connect(storage_file(bag), isolation_level=None)) as database:
        database.execute("DELETE FROM message_definitions")
    with pytest.raises(InputError, match="no usable definition of my_msgs/msg/Log"):
        load_flight(bag, selection)


def test_a_pose_with_untidy_quaternions_and_a_slow_pulse_aileron(tmp_path):
    attitudes = quaternions(SAMPLES.roll, yaw=1.0) * np.resize([2.0, -0.5], 300)[:, None]
    attitudes[100], attitudes[200] = 0, np.nan
    records = []
    for k, stamp in enumerate((EPOCH + SAMPLES.stamps).tolist()):
        records.append(("/pose", stamp, MAKE.pose(stamp, attitudes[k])))
        if k % 10 == 0:
            records.append(("/servos", stamp, MAKE.pulses([1000, 1500 + k])))
    bag = write_bag(tmp_path / "bag", records)
    with pytest.raises(InputError, match=r"no aileron.*/servos.data\[0\], /servos.data\[1\]"):
        load_flight(bag)
    flight = load_flight(
        bag, Selection(aileron="/servos.data[1]", aileron_offset=1500, aileron_scale=0.002)
    )
    rows = np.delete(np.arange(300), [0, 100, 200, 299])
    assert flight.roll == pytest.approx(SAMPLES.roll[rows])
    assert flight.rate == pytest.approx(SAMPLES.rate[rows], abs=0.02)
    assert flight.aileron[:90] == pytest.approx(np.arange(90) // 10 * 10 / 500)
    assert flight.skipped["missing or invalid value"] == 2
    assert flight.sources["rate"] == "derived from /pose.pose.orientation"


@pytest.mark.parametrize(("start", "warning"), [(None, "not set"), (0, "not on the clock")])
def test_unset_and_simulated_stamps_line_up_with_a_headerless_aileron(tmp_path, start, warning):
    flight = load_flight(write_bag(tmp_path / "bag", vehicle_records(SAMPLES, header_start=start)))
    assert_samples(flight)
    assert warning in flight.warnings[0]


def test_a_simulation_slower_than_real_time_keeps_its_own_clock(tmp_path):
    records = vehicle_records(SAMPLES, header_start=0)
    slow = ((topic, EPOCH + 3 * (time - EPOCH), message) for topic, time, message in records)
    assert_samples(load_flight(write_bag(tmp_path / "bag", slow)))


def test_odometry_without_a_twist_has_its_rate_derived(tmp_path):
    records = vehicle_records(SAMPLES.but(rate=np.zeros(300)), "odometry")
    flight = load_flight(write_bag(tmp_path / "bag", records))
    assert flight.rate == pytest.approx(SAMPLES.rate[1:-1], abs=2e-3)
    assert "always zero" in flight.warnings[0]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_images_are_not_kept(tmp_path, storage):
    def records():
        image = MAKE.image(0, np.zeros(500_000, dtype=np.uint8))
        for k, record in enumerate(vehicle_records(SAMPLES)):
            yield record
            if k % 6 == 0:
                yield "/camera", record[1], image

    bag = write_bag(tmp_path / "bag", records(), storage)
    tracemalloc.start()
    try:
        assert_samples(load_flight(bag))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < storage_file(bag).stat().st_size / 4
    shutil.rmtree(bag)


def test_an_empty_bag_says_so(tmp_path):
    with pytest.raises(InputError, match="the bag is empty"):
        load_flight(write_bag(tmp_path / "bag", [], "sqlite3"))
