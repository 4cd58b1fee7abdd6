import csv

import pytest

from rls_forgetting.cli.main import main


def compared(out, *options):
    assert main(["compare", f"--out={out}", *options]) == 0
    with (out / "compare.csv").open() as file:
        return {row["design"]: row for row in csv.DictReader(file)}


def test_in_rough_air_follow_matches_the_told_pid_and_beats_the_others(tmp_path, capsys):
    rows = compared(tmp_path, "--config=rough_air", "--set=plant.duration=50")
    ratios = {name: float(row["tracking_ratio"]) for name, row in rows.items()}
    assert ratios["told_pid"] == 1.0 and ratios["follow"] <= 1.15
    assert ratios["indi"] < 1.0 < ratios["fixed_indi"]
    assert ratios["fixed_pid"] > 2.0 and ratios["cancel"] > 3.0
    assert f"{ratios['follow']:.2f}" in capsys.readouterr().out
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")


def test_a_design_that_gives_up_is_a_result(tmp_path, capsys):
    damage = ["--set=plant.damage.time=3", "--set=plant.damage.share=-1"]
    rows = compared(tmp_path, "--set=plant.duration=6", "--seeds=2", *damage)
    assert (rows["follow"]["gave_up"], rows["told_pid"]["gave_up"]) == ("2", "0")
    assert "reversed" in capsys.readouterr().out


@pytest.mark.parametrize("option", ["--seeds=0", "--seeds=1000000000", "--from=1000"])
def test_a_bad_option_is_named_and_nothing_is_written(option, tmp_path, capsys):
    assert main(["compare", f"--out={tmp_path / 'new'}", option]) == 2
    assert option.split("=")[0] in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
