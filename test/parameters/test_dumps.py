import pytest
import yaml

from rls_forgetting.parameters.config import load_config, shipped_folder

BUILT_IN = {
    "use_sim_time": False,
    "start_type_description_service": True,
    "qos_overrides": {"/parameter_events": {"publisher": {"depth": 1000}}},
}


def nested(settings):
    """`ros2 param dump` writes every parameter, with dotted names as maps."""
    tree = {}
    for name, value in settings.items():
        *folders, last = name.split(".")
        place = tree
        for folder in folders:
            place = place.setdefault(folder, {})
        place[last] = list(value) if isinstance(value, tuple) else value
    return tree


@pytest.mark.parametrize("path", sorted(shipped_folder().glob("*.yaml")), ids=lambda p: p.stem)
def test_a_dump_of_every_node_gives_the_same_settings(path, tmp_path):
    config, dump = load_config(path), tmp_path / "dump.yaml"
    sections = {f"/uav1/{node}": nested(values) | BUILT_IN for node, values in config.items()}
    dump.write_text(yaml.dump({name: {"ros__parameters": v} for name, v in sections.items()}))
    assert load_config(dump) == config
