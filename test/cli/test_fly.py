import os

import pytest

from rls_forgetting.autopilot.watchdog import LINK_LAG
from rls_forgetting.cli.main import main
from rls_forgetting.control.loop import follow_parameters
from rls_forgetting.parameters.config import find_config, load_config
from rls_forgetting.parameters.file import write_parameters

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


@pytest.mark.parametrize("words, system", [([], 191), (["--set", "autopilot.system_id=7"], 7)])
def test_the_script_is_written_for_our_system_id(words, system, tmp_path, capsys):
    assert main(["fly", "--write-script", str(tmp_path / "rls.lua"), *words]) == 0
    assert f"\nlocal SYSTEM_ID = {system}\n" in (tmp_path / "rls.lua").read_text()
    assert "SCR_ENABLE" in capsys.readouterr().out
    assert main(["fly", "--write-script", str(tmp_path)]) == 2


def identified(folder, **changes):
    nodes = follow_parameters(48.0, 0.1, kp=4.0, reference_airspeed=17.0, damping=-9.0, servo=0.08)
    nodes["controller"] |= {"aileron_limit": 0.3} | changes
    nodes["estimator"] |= {"terms": ["bias", "rate", "aileron"], "theta0": [1e-05, -9.0, 48.0]}
    write_parameters(folder / "parameters.yaml", nodes)
    return str(folder / "parameters.yaml")


def test_it_starts_from_an_identified_model_and_probes_the_other_axis(tmp_path, monkeypatch):
    flight, flown = pytest.importorskip("rls_forgetting.nodes.starting.flight"), []
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(flight, "fly", lambda path, *_, **__: flown.append(load_config(path)))
    words = [*NOWHERE, "--config", "inner_loop", "--parameters", identified(tmp_path)]
    assert main(["fly", *words]) == 0
    (config,) = flown
    for node in (config.estimator, config.controller):
        assert (node.effectiveness, node.reference_airspeed, node.probe) == (48.0, 17.0, False)
        assert node.delay == pytest.approx(0.1 + LINK_LAG)
    assert config.estimator["theta0"] == (1e-05, -9.0, 48.0)
    assert config.controller.aileron_limit == 1.0 and config.controller.kp > 4.0
    assert config["pitch_controller"]["probe"] and config["autopilot"]["path"] == "script"


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"effectiveness": -48.0}, "is not ArduPlane's"),
        ({"aileron_limit": 12.0}, "is not ArduPlane's"),
        ({"delay": 0.0}, "has no effectiveness and delay"),
    ],
)
def test_a_model_in_another_unit_or_sign_is_refused(changes, cause, tmp_path, capsys):
    assert main(["fly", *NOWHERE, "--parameters", identified(tmp_path, **changes)]) == 2
    assert cause in capsys.readouterr().err
