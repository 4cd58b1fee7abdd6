"""Seeded property tests. Set PROPERTY_CASES to run more than the few that CI does."""

import math
import os
import random
from contextlib import suppress

import pytest
import yaml

from rls_forgetting.errors import InputError
from rls_forgetting.parameters import config, file, spec
from rls_forgetting.parameters.config import load_config, shipped_folder
from rls_forgetting.parameters.file import read_entries, write_parameters
from rls_forgetting.parameters.reach import require_reach
from rls_forgetting.parameters.tables import ALL_TABLES, PLANT
from rls_forgetting.simulation.plant import Diverged, Plant

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CASES = int(os.environ.get("PROPERTY_CASES", "40"))
SHIPPED = [path.read_bytes() for path in sorted(shipped_folder().glob("*.yaml"))]
HEAD = "estimator:\n  ros__parameters:\n    "
PIECES = [
    *(bytes([byte]) for byte in b"[]{}:,'\"#&*!|>%@`-?\t\n\r \\\0\xff/."),
    *(b"&a ", b"*a", b"&a [*a]", b"<<: ", b"!!binary ", b"!!python/name:os.getcwd ", b"\n---\n"),
    *(b'"\\UFFFFFFFF"', b'"\\ud800"', b'"\\0"', b".nan", b"1e999", b"9" * 5000, b"/**", b"~"),
    *(b"\n%YAML 1." + b"1" * 5000 + b"\n", b"ros__parameters", b"\xef\xbb\xbf", b"\xe2\x80\xa8"),
]
TEXTS = [
    *("", " ", "007", "no", "null", "~", "1e3", "[]", "a: b # c", 'it\'s "so"\n- x', "*a", "\\"),
    *("µ😀", "\ufffd", "\x85\u2028\t\r", "\udcff", "\ufeff", " x" * 2000),
]


def damaged(chance, raw):
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(raw) + 1)
        end, lines = at + chance.randint(0, 12), raw.splitlines(keepends=True)
        raw = chance.choice(
            [
                raw[:at],
                raw[:at] + raw[end:],
                raw[:at] + chance.randbytes(3) + raw[end:],
                raw[:at] + chance.choice(PIECES) + raw[at:],
                raw[:at] + raw[at:].replace(b": ", b": " + chance.choice(PIECES) + b" #", 1),
                b"".join(chance.sample(lines, len(lines))),
            ]
        )
    return raw


def test_a_damaged_file_gives_settings_or_one_clear_line(tmp_path):
    path, outcomes = tmp_path / "my.yaml", set()
    for seed in range(5 * CASES):
        chance = random.Random(seed)
        path.write_bytes(damaged(chance, chance.choice(SHIPPED)))
        try:
            load_config(path)
            require_reach(read_entries(path), "/", ["estimator"])
            outcomes.add("loaded")
        except InputError as error:
            message = str(error).encode()
            assert b"my.yaml" in message and b"\n" not in message and len(message) < 1000, seed
            outcomes.add("refused")
    assert outcomes == {"loaded", "refused"}


def any_value(chance, parameter):
    def number():
        size = chance.choice([-1, 1, 1]) * 10 ** chance.uniform(-12, 10)
        value = chance.choice([parameter.low, parameter.high, 0.0, size, chance.random()])
        return min(max(value, parameter.low), parameter.high)

    words, count = parameter.choices or TEXTS, chance.choice([0, 1, 2, 2, 4, 6, 6])
    return {
        "bool": lambda: chance.random() < 0.5,
        "int": lambda: int(number()),
        "float": number,
        "text": lambda: chance.choice(words),
        "floats": lambda: [number() for _ in range(count)],
        "names": lambda: chance.sample(words, min(count, len(words))),
    }[parameter.kind]()


def any_settings(chance, table, given=None, tries=10):
    """Return values that the node accepts together."""
    given = given or {}
    for parameter in chance.choices(list(table.parameters.values()), k=tries):
        with suppress(InputError):
            table.resolve(more := given | {parameter.name: any_value(chance, parameter)})
            given = more
    return given


def as_dumped(settings):
    """`ros2 param dump` writes every parameter, rclpy's own too, with dotted names as maps."""
    tree = {"use_sim_time": False, "start_type_description_service": True}
    tree["qos_overrides"] = {"/parameter_events": {"publisher": {"depth": 1000}}}
    for name, value in settings.items():
        *folders, last = name.split(".")
        place = tree
        for folder in folders:
            place = place.setdefault(folder, {})
        place[last] = list(value) if isinstance(value, tuple) else value
    return {"ros__parameters": tree}


def dump(path, nodes, chance):
    namespace = chance.choice(["", "/uav1", "/fleet/left"])
    order = chance.sample(list(nodes), len(nodes))
    path.write_text("".join(yaml.dump({f"{namespace}/{n}": as_dumped(nodes[n])}) for n in order))


def test_what_is_written_or_dumped_loads_back_unchanged_in_any_order(tmp_path):
    path = tmp_path / "my.yaml"
    for seed in range(CASES // 4):
        chance = random.Random(seed)
        order = chance.sample(list(ALL_TABLES), len(ALL_TABLES))
        given = {node: any_settings(chance, ALL_TABLES[node]) for node in order}
        whole = {node: ALL_TABLES[node].resolve(values) for node, values in given.items()}
        write_parameters(path, given, comment=chance.choice(TEXTS))
        assert load_config(path) == whole, seed
        dump(path, whole, chance)
        assert load_config(path) == whole, seed


@pytest.mark.parametrize("path", sorted(shipped_folder().glob("*.yaml")), ids=lambda p: p.stem)
def test_a_dump_of_a_shipped_config_gives_the_same_settings(path, tmp_path):
    dump(tmp_path / "dump.yaml", load_config(path), random.Random(path.stem))
    assert load_config(tmp_path / "dump.yaml") == load_config(path)


def test_any_plant_that_is_accepted_flies_or_is_lost():
    for seed in range(CASES):
        chance = random.Random(seed)
        given = any_settings(chance, PLANT, {"airspeed.reference": 20.0}, tries=30)
        with suppress(InputError, Diverged):
            plant = Plant(PLANT.resolve(given | {"model": "wing_rock"}))
            for _ in range(10):
                plant.step(chance.uniform(-1.0, 1.0))
                assert math.isfinite(plant.state.roll + plant.state.rate), seed


def aliases(levels):
    lines = [f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]" for k in range(levels)]
    return "\n    ".join(["a0: &a0 [1]", *lines])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + aliases(12), "more than 50,000 names and values"),
        (HEAD + "mu: &a {b: *a, c: *a}", "more than 50,000 names and values"),
        (HEAD + "mu: " + "[" * 100_000, "more than 32 levels"),
        (
            HEAD + "a: &a " + "{k: " * 20 + "1" + "}" * 20 + "\n    b: " + "{k: " * 20 + "*a",
            "32 levels",
        ),
        ("#" * (file.MOST_BYTES + 1), "larger than 1,000,000 bytes"),
        (HEAD + "m" * 300 + ": 1", "at most 256 characters"),
        (HEAD + "law: " + "x" * (spec.LONGEST_TEXT + 1), "longer than 4096 characters"),
        (HEAD + "theta0: " + "0," * (spec.LONGEST_LIST + 1), "more than 10,000 values"),
        (HEAD + "mu: " + "9" * 4000, r"not '9{199}$"),
        (HEAD + "{method: whitened, trim: 1e9, effectiveness: 1e9}", "theta0: must be -1e"),
        (HEAD + 'save_path: "a\\0"', "no name or path can have"),
        (
            "/**:\n  ros__parameters:\n"
            + "".join(f"    x{k}: 1\n" for k in range(config.MOST_UNKNOWN + 1)),
            "more than 300 parameters of other packages",
        ),
    ],
    ids=lambda text: text[-20:],
)
def test_a_file_past_a_limit_is_refused(tmp_path, text, message):
    (tmp_path / "my.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "my.yaml")


def test_aliases_and_other_packages_long_texts_are_within_the_limits(tmp_path):
    other = "robot_state_publisher:\n  ros__parameters:\n    robot_description: " + "x" * 20_000
    shared = (
        "\nestimator:\n  ros__parameters: &both {delay: 0.05}\ncontroller: {ros__parameters: *both}"
    )
    (tmp_path / "my.yaml").write_text(other + shared)
    loaded = load_config(tmp_path / "my.yaml")
    assert loaded.estimator.delay == loaded.controller.delay == 0.05


@pytest.mark.parametrize("name", ["/dev/zero", "x" * 5000, "~no-such-user/a", "a\0"], ids=range(4))
def test_a_name_that_is_no_parameter_file_is_refused(name):
    with pytest.raises(InputError, match="parameter file"):
        load_config(name)
