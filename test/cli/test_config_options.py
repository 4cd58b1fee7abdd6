import pytest

from rls_forgetting.cli.main import _parse

A, B = "estimator.mu=0.9", "estimator.law:=kulhavy"
SPELLINGS = [["--set", A, B], ["--set", A, "--set", B], [f"--set={A}", f"--set={B}"]]


@pytest.mark.parametrize("words", SPELLINGS)
@pytest.mark.parametrize("command", ["simulate", "loop", "tune"])
def test_every_command_takes_every_spelling(command, words):
    args = _parse([command, *words, "--config", "drift", "--out", "x"])
    assert (args.set, args.config) == ([A, B], "drift")


@pytest.mark.parametrize("words", SPELLINGS)
@pytest.mark.parametrize("command", ["identify", "tune"])
def test_a_log_may_stand_before_or_after_the_settings(command, words, tmp_path):
    odd = tmp_path / "wind=3.csv"
    odd.touch()
    for log in ("flight.csv", str(odd)):
        for line in ([log, *words], [*words, log]):
            args = _parse([command, "--out", "x", *line])
            assert (args.set, args.log) == ([A, B], log)
