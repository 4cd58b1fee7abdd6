"""`make test-ubuntu` runs these on Ubuntu 22.04's tqdm too."""

from rls_forgetting import progress


def step(show=True):
    with progress.progress_bar("reading", 10, "rows", show) as bar:
        bar.update(4)
        assert bar.n == 4


def test_a_quick_step_writes_nothing(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e6)
    step()
    assert capsys.readouterr() == ("", "")


def test_a_slow_step_shows_its_bar_and_wipes_it(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    step()
    out, err = capsys.readouterr()
    *_, shown, wiped, rest = err.split("\r")
    assert "reading:  40%" in shown
    assert (out, wiped.strip(), rest) == ("", "", "")
    step(show=False)
    assert capsys.readouterr() == ("", "")
