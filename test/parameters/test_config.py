import pytest
import yaml

from rls_forgetting.errors import InputError
from rls_forgetting.parameters.config import load_config, select, shipped_folder
from rls_forgetting.parameters.file import read_entries, write_parameters
from rls_forgetting.parameters.tables import ESTIMATOR, TABLES

HEAD = "estimator:\n  ros__parameters:\n    "


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "my.yaml").write_text(text, encoding)
        return tmp_path / "my.yaml"

    return write


@pytest.mark.parametrize(
    "path", sorted(shipped_folder().glob("*.yaml")), ids=lambda path: path.stem
)
def test_a_shipped_config_loads_by_name_and_path_with_the_types_ros_expects(path):
    config = load_config(path.stem)
    assert config == load_config(path)
    for node, section in yaml.safe_load(path.read_text(encoding="utf-8")).items():
        for name, value in section["ros__parameters"].items():
            if not isinstance(value, dict):
                assert config[node][name] == (tuple(value) if isinstance(value, list) else value)


def test_every_default_is_in_range_and_explained():
    for table in TABLES.values():
        settings = table.resolve()
        assert table.resolve(settings) == settings
        assert all(parameter.meaning.endswith(".") for parameter in table.parameters.values())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_what_people_type_is_accepted(file, encoding):
    lines = [
        "law: KULHAVY  # Kulhavý",
        "p0: 1",
        "delta: 1e-3",
        "terms: [Roll, rate]",
        "theta0: [0, 0.5]",
    ]
    settings = load_config(file(HEAD + "\r\n    ".join(lines), encoding))["estimator"]
    assert [settings[name] for name in ("law", "p0", "delta", "theta0")] == [
        "kulhavy",
        1.0,
        0.001,
        (0.0, 0.5),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "detla: 1", r"my.yaml:3: estimator.detla: .* did you mean 'delta'"),
        (HEAD + "mu: .nan", "finite number"),
        (HEAD + "mu: 0,99", "decimal point"),
        (HEAD + "mu: 1", "needs delta = 0"),
        (HEAD + "enabled: maybe", "true or false"),
        (HEAD + "terms: [roll, roll]", "each once"),
        (HEAD + "theta0: [[1], [2]]", "cannot be nested"),
        (HEAD + "mu: [", "not valid YAML"),
        (HEAD.replace("__", "_") + "mu: 0.9", "two underscores"),
        (HEAD + "mu: 0.9\n" + HEAD.replace("tor", "ter") + "mu: 0.8", "did you mean 'estimator'"),
        (HEAD.replace("estimator", "/**") + "lwa: kulhavy\n    detla: 1", "did you mean 'delta'"),
        ("mu: 0.9", "not a ROS parameter file"),
        ("", "holds no parameters"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no node of this package")
def test_a_mistake_is_named(file, text, message):
    with pytest.raises(InputError, match=message):
        load_config(file(text))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("mu=1", "NODE.PARAMETER=VALUE"),
        ("estimater.mu=1", "'estimator'"),
        ("plant.seed=0.5", "whole"),
    ],
)
def test_a_mistake_in_an_override_is_named(override, message):
    with pytest.raises(InputError, match=message):
        load_config("case1", [override])


def test_sections_follow_namespaces_and_wildcards(file):
    sections = {"/**": "kp: 2\n    p0: 0.5", "estimator": "mu: 0.9", "/left/estimator": "mu: 0.8"}
    text = "".join(f"{HEAD.replace('estimator', name)}{body}\n" for name, body in sections.items())
    entries = read_entries(file(text))
    assert select(entries, ESTIMATOR, "/left/estimator") == {"p0": 0.5, "mu": 0.8}
    assert select(entries, ESTIMATOR, "/right/estimator") == {"p0": 0.5, "mu": 0.9}


@pytest.mark.parametrize(
    "text", ["007", "no", "1e3", "a: b # c", 'it\'s "so"\n- x', "~", "[µ]", " "]
)
def test_text_that_is_written_stays_text(tmp_path, text):
    path = tmp_path / "out.yaml"
    write_parameters(path, {"replay": {"log": text, "rate": 1e-5}}, comment=f"from {text}")
    written = yaml.safe_load(path.read_text(encoding="utf-8"))
    assert written == {"replay": {"ros__parameters": {"log": text, "rate": 1e-5}}}
    assert load_config(path)["replay"]["log"] == text
