import pytest

from rls_forgetting.errors import InputError
from rls_forgetting.parameters.config import shipped_folder
from rls_forgetting.parameters.file import read_entries
from rls_forgetting.parameters.reach import axes_in, require_reach, vehicle_axes

NODES = ("vehicle", "estimator", "controller")


@pytest.fixture
def config(tmp_path):
    def write(sections, more=""):
        path = tmp_path / "plane.yaml"
        values = "  ros__parameters:\n    aileron_limit: 1\n"
        path.write_text("".join(f"'{name}':\n{values}" for name in sections.split()) + more)
        return read_entries(path)

    return write


@pytest.mark.parametrize(
    ("sections", "named"),
    [
        ("/controller", "/controller"),
        ("estimator /controller", "/controller"),
        ("/** /controller", "/controller"),
        ("/uav1/estimator /uav2/controller", "/uav2/controller"),
        ("estimator controller_node", "controller_node"),
        ("estimator controler", "controler"),
        ("/uav2/**", "/uav2/**"),
        ("camera", "camera"),
    ],
)
def test_a_section_that_misses_its_node_is_named_with_its_file_and_the_fix(config, sections, named):
    with pytest.raises(InputError) as error:
        require_reach(config(sections), "uav1", ["controller"])
    assert all(part in str(error.value) for part in ("plane.yaml", named, "`/uav1/controller:`"))


@pytest.mark.parametrize("section", ["/pitch_controller", "pitch_controler"])
def test_a_further_axis_is_not_left_out_in_silence(config, section):
    with pytest.raises(InputError, match="`/uav1/pitch_controller:`"):
        require_reach(config(f"controller {section}"), "uav1", NODES)


@pytest.mark.parametrize(
    "sections",
    [
        "controller",
        "estimator",
        "/**",
        "/*/controller",
        "controller /uav2/controller camera arm_controller",
        "/** /uav2/controller",
        "/uav1/controller /uav2/controller /uav2/pitch_controller",
    ],
)
def test_a_fleets_file_and_other_packages_sections_pass(config, sections):
    require_reach(config(sections), "/uav1", NODES)
    assert [axis.name for axis in axes_in(config(sections), "/uav1")] == ["roll"]


@pytest.mark.parametrize("path", sorted(shipped_folder().glob("*.yaml")), ids=lambda p: p.stem)
def test_the_shipped_configs_reach_any_namespace(path):
    entries = read_entries(path)
    require_reach(entries, "a/b", NODES)
    assert axes_in(entries, "a/b") == axes_in(entries, "")


def test_a_vehicle_flies_the_axes_whose_surface_it_gives(config):
    vehicle = "vehicle:\n  ros__parameters:\n    elevator.field: data\n"
    axes, warnings = vehicle_axes(config("pitch_controller /uav1/yaw_controller", vehicle), "uav1")
    assert [axis.name for axis in axes] == ["roll", "pitch"]
    assert warnings == ["yaw is not flown: the vehicle has no rudder.field"]
