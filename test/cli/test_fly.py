import pytest

from rls_forgetting.cli.main import main
from rls_forgetting.parameters.config import find_config

NOWHERE = ["--connect", "/nowhere/tty"]


@pytest.mark.parametrize(
    "words, cause",
    [
        ([], "give the autopilot's address"),
        (["--connect", "5760"], "is not an address"),
        ([*NOWHERE, "--config", "mavros"], "needs `pitch_controller`"),
        ([*NOWHERE, "--set", "yaw_controller.kp=1"], "no section for yaw"),
        ([*NOWHERE, "--set", "pitch_controller.aileron_limit=2"], "must be at most 1"),
        ([*NOWHERE, "--set", "controller.lockstep=true"], "must be false"),
        ([*NOWHERE, "--set", "autopilot.limits.min_height=600"], "below limits.max_height"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(words, cause, capsys):
    assert main(["fly", *words]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("section", ["autopilot_node:", "/uav2/autopilot:"])
def test_limits_that_would_miss_the_node_are_refused(section, tmp_path, capsys):
    config = tmp_path / "mine.yaml"
    config.write_text(find_config("arduplane").read_text().replace("autopilot:", section))
    assert main(["fly", *NOWHERE, "--config", str(config)]) == 2
    assert "does not apply to the node /autopilot" in capsys.readouterr().err
