"""Logs of every format that were written elsewhere. They are not part of this project."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from rls_forgetting.cli.main import main
from rls_forgetting.logs.flight import load_flight
from rls_forgetting.logs.formats import open_log

SHARED = Path(__file__).resolve().parents[3] / "shared"
pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="the logs are not in ../shared")

CASES = {
    "arduplane_doublets.tlog": (-7.7, 26.2),
    "text.log": (-6, 40),
    "flight.mat": (-6, 40),
    "ulog2csv": (-6, 40),
    "px4_msgs_bag": (-6, 40),
    "plotjuggler.csv": (-6, 40),
    "no_header.txt --time 1 --roll 2 --rate 3 --aileron 4": (-6, 40),
    "no_time.csv --sample-rate 50": (-6, 40),
    "elevons.bin": (-6, 40),
    "blackbox.csv": (-6, 40),
    "bursty_stamps.csv": (-6, 40),
    "unchunked.mcap": (-3, 8),
    "wrapping_stamps_bag": (-3, 8),
    "humble_mavros_bag": (-3, 8),
}


@pytest.mark.parametrize("case", CASES)
def test_each_case_gives_its_truth_with_the_options_that_are_advised(capsys, case):
    pytest.importorskip("pymavlink")
    name, _, options = case.partition(" ")
    command = ["identify", str(SHARED / "cases" / name), "--json"]
    if options:
        assert main(command) == 2
        assert options in capsys.readouterr().err
    assert main(command + shlex.split(options)) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["usable"]
    assert (report["fit"]["rate"], report["fit"]["aileron"]) == pytest.approx(CASES[case], rel=0.12)


def test_a_real_ulog_reads_as_pyulog_and_as_its_ulog2csv_folder(tmp_path):
    ulog2csv = pytest.importorskip("pyulog.ulog2csv")
    path = SHARED / "flights" / "formats" / "px4_f16.ulg"
    with open_log(path) as log:
        for theirs in ulog2csv.ULog(str(path)).data_list:
            topic = f"{theirs.name}[{theirs.multi_id}]".removesuffix("[0]")
            for field in log.fields()[topic]:
                np.testing.assert_array_equal(log.column(topic, field), theirs.data[field])
    ulog2csv.convert_ulog2csv(str(path), None, str(tmp_path), ",", None, None)
    flight, exported = load_flight(path), load_flight(tmp_path)
    assert np.array_equal(flight.stamps, exported.stamps)
    assert flight.more.keys() == exported.more.keys()
    for name, values in flight.more.items():
        np.testing.assert_allclose(exported.more[name], values, atol=1e-5)
