import io
import json
from contextlib import redirect_stdout

import pytest
from figure_units import saved_figures, without_unit
from matplotlib.image import imread

from rls_forgetting.cli.main import main

DIRECTIONAL = ("kulhavy", "cao_schwartz")


@pytest.fixture(scope="module")
def drawn():
    return []


@pytest.fixture(scope="module")
def report(tmp_path_factory, drawn):
    with redirect_stdout(io.StringIO()) as out, saved_figures(drawn):
        assert (
            main(["paper", "--json", "--out", str(tmp_path_factory.mktemp("paper") / "new")]) == 0
        )
    return json.loads(out.getvalue(), parse_constant=pytest.fail)


def test_every_axis_has_its_unit(report, drawn):
    assert len(drawn) == 5 and not [axis for figure in drawn for axis in without_unit(figure)]


def ours(report, case, quantity):
    rows = report["claims"]
    return {r["law"]: r["ours"] for r in rows if (r["case"], r["quantity"]) == (case, quantity)}


def test_shin_lee_recovers_from_the_change_and_the_directional_laws_do_not(report):
    rmse = ours(report, 1, "RMSE at 60 s")
    assert rmse["shin_lee"] < 0.06
    assert all(rmse[law] >= 3 * rmse["shin_lee"] for law in DIRECTIONAL)


def test_shin_lee_bears_the_noise_and_exponential_does_not(report):
    worst = ours(report, 1, "worst RMSE after 60 s")
    assert worst["shin_lee"] < 0.3
    assert worst["exponential"] >= 100 * worst["shin_lee"]


def test_case_2_settles_far_lower_under_shin_lee(report):
    v = ours(report, 2, "V at 100 s")
    assert 0 < v["shin_lee"] < 1e-9
    assert all(v[law] > 1e-4 for law in DIRECTIONAL)


def test_the_adaptive_law_tracks_better_than_pd_which_loses_case_1(report):
    tracking = report["claims"][-1]
    assert "tracking" in tracking["quantity"]
    assert tracking["holds"]
    assert 50 < report["pd_lost_at"] < 52


def test_the_figures_are_drawn(report):
    names = [path.rpartition("/")[2] for path in report["files"]]
    assert names == ["story.png", "case1.png", "case2.png", "memory.png", "bounds.png"]
    assert all(imread(path).std() > 0.05 for path in report["files"])


def test_the_table_says_which_claims_fail(report, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case1").write_text("a user's own file, which must not be taken for the scenario")
    assert main(["paper"]) == 0
    claims = report["claims"]
    lines = capsys.readouterr().out.splitlines()[1 : len(claims) + 1]
    assert [line.split()[-1] for line in lines] == ["yes" if c["holds"] else "NO" for c in claims]
    failing = [(c["case"], c["law"], c["paper"]) for c in claims if not c["holds"]]
    assert failing == [(1, "shin_lee", "quicker"), (2, "exponential", "diverges")]
    assert [path.name for path in tmp_path.iterdir()] == ["case1"]


def test_an_output_folder_that_is_a_file_gets_one_line(tmp_path, capsys):
    (tmp_path / "notes").write_text("mine")
    assert main(["paper", "--out", str(tmp_path / "notes")]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert (tmp_path / "notes").read_text() == "mine"
