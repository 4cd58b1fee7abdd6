"""Parameters, from files, from the command line and at run time."""

import math
import random

import numpy as np
import pytest
import yaml
from probe import stamp
from processes import executable
from rcl_interfaces.msg import Parameter, ParameterValue
from rcl_interfaces.srv import DescribeParameters, ListParameters, SetParameters
from rclpy.parameter import get_parameter_value
from std_msgs.msg import Bool

from rls_forgetting.estimation.registry import LAWS
from rls_forgetting.parameters.tables import CONTROLLER, ESTIMATOR


def test_what_people_type_is_accepted_and_a_refusal_changes_nothing(processes, probe):
    estimator = processes.node("estimator", theta0="[0, 0.5]", terms="[roll, rate]", p0=1)
    assert probe.get("estimator", "theta0", "p0") == [[0.0, 0.5], 1.0]
    for name, typed, value in [
        ("p0", 2, 2.0),
        ("delta", "1e-3", 0.001),
        ("theta0", [1, 2], [1.0, 2.0]),
        ("theta0", "[0, 0.25]", [0.0, 0.25]),
        ("law", "Cao-Schwartz", "cao_schwartz"),
        ("use_sim_time", True, True),
    ]:
        assert probe.set("estimator", **{name: typed}).successful
        assert probe.get("estimator", name) == [value]
    assert probe.get("estimator", "mu") == [0.95]  # it follows the law until it is set

    before = probe.get("estimator", *ESTIMATOR.parameters)
    for change, reason in [
        ({"mu": math.nan}, "mu: must be a finite number"),
        ({"mu": 1.5}, "mu: must be 1e-06 to 1"),
        ({"mu": None}, "cannot be unset"),
        ({"law": "kulhavi"}, "did you mean 'kulhavy'"),
        ({"terms": ["bias"]}, "read-only"),
        ({"lwa": "kulhavy"}, "did you mean 'law'"),
        ({"theta0": [1.0]}, "1 values for 2 terms"),
        ({"p0": 3.0, "law": "shin_lee", "mu": 1}, "needs delta = 0"),
        ({"p0": 3.0, "use_sim_time": "maybe"}, "type"),
        ({"save_path": "no/such/folder/file"}, "a folder that exists"),
    ]:
        result = probe.set("estimator", **change)
        assert not result.successful
        assert reason in result.reason
        assert probe.get("estimator", *ESTIMATOR.parameters) == before
    assert probe.set("estimator", law="shin_lee", mu=1, delta=0).successful

    # rclpy itself raises on a type that does not exist. Reports go on, under simulated time too.
    client = probe.node.create_client(SetParameters, "estimator/set_parameters")
    probe.wait(client.service_is_ready)
    nonsense = SetParameters.Request(
        parameters=[Parameter(name="mu", value=ParameterValue(type=99))]
    )
    probe.health(
        "estimator",
        lambda r: "a callback failed" in r["message"],
        lambda: client.call_async(nonsense),
    )
    assert estimator.stop() == 0


def dump(probe, node):
    names = probe.call(f"{node}/list_parameters", ListParameters).result.names
    return yaml.safe_load(yaml.dump(dict(zip(names, probe.get(node, *names), strict=True))))


def load(probe, node, values):
    """Make the request that `ros2 param load` makes, and return the reasons for refusals."""
    asked = [Parameter(name=k, value=get_parameter_value(str(v))) for k, v in values.items()]
    results = probe.call(f"{node}/set_parameters", SetParameters, parameters=asked).results
    return {k: r.reason for k, r in zip(values, results, strict=True) if not r.successful}


def test_dumps_load_back_and_neither_another_axis_nor_a_flip_gets_in(processes, probe):
    processes.node("onboard", "jsbsim", elevator__field="data")
    nodes = ("vehicle", "estimator", "controller", "pitch_estimator", "pitch_controller")
    assert probe.set("pitch_controller", kp=2.5).successful
    dumps = {node: dump(probe, node) for node in nodes}
    assert probe.set("estimator", mu=1, delta=0).successful
    assert probe.set("controller", kd=1e-5).successful
    for node in nodes:
        assert load(probe, node, dumps[node]) == {}
    for order in (nodes, nodes[::-1], ("controller", "pitch_controller", "estimator")):
        merged = {name: value for node in order for name, value in dumps[node].items()}
        for node in nodes:
            refused = load(probe, node, merged)
        assert refused
        assert {node: dump(probe, node) for node in nodes} == dumps
    assert "mixes the sections" in load(probe, "controller", dumps["pitch_controller"])["kp"]

    flipped = -dumps["controller"]["effectiveness"]
    for node in ("controller", "estimator"):
        assert "sign cannot change" in probe.set(node, effectiveness=flipped).reason
        assert list(load(probe, node, dumps[node] | {"effectiveness": flipped})) == [
            "effectiveness"
        ]
        assert probe.set(node, effectiveness=-2 * flipped).successful
    engaged = probe.publisher("engaged", Bool)
    for node in ("controller", "estimator"):
        probe.wait(
            lambda node=node: probe.set(node, effectiveness=flipped).successful,
            lambda: engaged.publish(Bool(data=False)),
        )


def test_every_parameter_is_described(processes, probe):
    processes.node("controller")
    names = list(CONTROLLER.parameters)
    found = probe.call(
        "controller/describe_parameters", DescribeParameters, names=names
    ).descriptors
    assert [descriptor.name for descriptor in found] == names
    for descriptor, parameter in zip(found, CONTROLLER.parameters.values(), strict=True):
        assert descriptor.description and descriptor.additional_constraints
        assert descriptor.read_only != parameter.live
        assert len(descriptor.floating_point_range) == (parameter.kind == "float")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--ros-args --params-file {file}", "bad.yaml:3: estimator.detla: the estimator has no"),
        ("--ros-args -p mu:=2", "mu: must be 1e-06 to 1"),
        ("--ros-args --params-file {file}.missing", "no such parameter file"),
        ("--ros-args -r __ns:=not-a-name", "ROS does not start with these arguments"),
        ("mu:=0.9", "--ros-args -p NAME:=VALUE"),
    ],
)
def test_bad_settings_end_the_node_with_status_2(processes, tmp_path, arguments, message):
    file = tmp_path / "bad.yaml"
    file.write_text("estimator:\n  ros__parameters:\n    detla: 0.1\n")
    node = processes.run(executable("estimator_node"), *arguments.format(file=file).split())
    assert node.finish() == 2
    assert message in node.output.splitlines()[-1]


def test_hundreds_of_random_changes_in_flight(processes, probe):
    commands = probe.listen("aileron_command")
    nodes = [processes.node(name, "aileron_loss") for name in ("estimator", "controller")]
    nodes.append(processes.node("plant", "aileron_loss", duration=0))
    probe.wait(lambda: commands and stamp(commands[-1]))
    chance = random.Random(0)
    wild = [math.nan, math.inf, -1.0, 1e300, "fast", "", [1.0, 2.0], True, None, 0, "1e-3"]

    def any_value(parameter):
        if chance.random() < 0.35:
            return chance.choice(wild)
        if parameter.choices:
            return chance.choice(parameter.choices).upper()
        if parameter.kind == "float":
            size = chance.choice([parameter.low, parameter.high, 10 ** chance.uniform(-6, 3)])
            return chance.choice([size, str(size)])
        return (
            [chance.gauss(0, 5) for _ in range(4)]
            if parameter.kind == "floats"
            else chance.random() < 0.5
        )

    outcomes = []
    for _ in range(500):
        table = chance.choice([ESTIMATOR, CONTROLLER])
        names = [name for name in table.parameters if not name.endswith("_path")]
        change = {
            n: any_value(table.parameters[n]) for n in chance.sample(names, chance.randint(1, 2))
        }
        before = probe.get(table.node, *names)
        result = probe.set(table.node, **change)
        after = dict(zip(names, probe.get(table.node, *names), strict=True))
        outcomes.append(result.successful)
        if not result.successful:
            assert result.reason
            assert list(after.values()) == before
            continue
        for name, value in change.items():
            if parsed := table.parameters[name].parse(value):  # an empty theta0 is filled in
                assert np.array_equal(after[name], parsed)
    assert 100 < sum(outcomes) < 400

    # What `get` tells is what the estimator and the controller are really using.
    law, mu, delta = probe.get("estimator", "law", "mu", "delta")
    probe.health("estimator")
    report = probe.health("estimator")
    assert (report["law"], float(report["mu"])) == (law, pytest.approx(mu))
    assert float(report["delta"]) == pytest.approx(delta * LAWS[law].has_floor)
    assert probe.set("controller", aileron_limit=1e-3).successful
    probe.wait(lambda: abs(commands[-1].position[0]) <= 1e-3)  # older ones may still be queued
    limited = len(commands)
    probe.wait(lambda: len(commands) > limited + 200)
    assert max(abs(message.position[0]) for message in commands[limited:]) <= 1e-3
    assert np.isfinite([m.position for m in commands]).all()
    assert [node.stop() for node in nodes] == [0, 0, 0]
    assert not any("a callback failed" in node.output for node in nodes)
