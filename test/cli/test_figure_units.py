import pytest
from figure_units import saved_figures, without_unit
from matplotlib.figure import Figure

from rls_forgetting.cli.main import main


def test_a_missing_unit_is_found():
    figure = Figure()
    figure.subplots().set(xlabel="time (s)", ylabel="estimate (dashed: true)")
    assert without_unit(figure) == ["y: estimate (dashed: true)"]


@pytest.mark.parametrize(
    "command",
    [
        "simulate --config=hazards --set=plant.duration=1",
        "simulate --config=jsbsim --set=plant.duration=1 --set=plant.aircraft=A4",
        "compare --config=case1 --set=plant.duration=1",
        "tune --config=case2 --set=plant.duration=1 --laws=exponential --jobs=1",
    ],
)
def test_every_axis_has_its_unit(command, tmp_path):
    if "jsbsim" in command:
        pytest.importorskip("jsbsim")
    with saved_figures([]) as figures:
        main([*command.split(), f"--out={tmp_path / 'out.yaml'}"])
    assert len(figures) == 1 and not without_unit(figures[0])
