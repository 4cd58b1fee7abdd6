"""The parameter table of every node."""

from rls_forgetting.aircraft.axes import AXES, ROLL
from rls_forgetting.parameters.sections.autopilot import AutopilotSettings
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.sections.recordings import RecorderSettings, ReplaySettings
from rls_forgetting.parameters.sections.vehicle import VehicleSettings
from rls_forgetting.parameters.spec import Table

PLANT = PlantSettings.table("plant")
ESTIMATOR = EstimatorSettings.table("estimator")
CONTROLLER = ControllerSettings.table("controller")
REPLAY = ReplaySettings.table("replay")
VEHICLE = VehicleSettings.table("vehicle")
RECORDER = RecorderSettings.table("recorder")
AUTOPILOT = AutopilotSettings.table("autopilot")

TABLES: dict[str, Table] = {
    table.node: table
    for table in (PLANT, ESTIMATOR, CONTROLLER, REPLAY, VEHICLE, RECORDER, AUTOPILOT)
}
AXIS_TABLES: dict[str, Table] = {
    axis.own(job): kind.table(axis.own(job), axis=axis.name)
    for axis in AXES.values()
    if axis is not ROLL
    for job, kind in (("estimator", EstimatorSettings), ("controller", ControllerSettings))
}
"""The estimator and the controller of each further axis, which fly only if a config names them."""
ALL_TABLES = TABLES | AXIS_TABLES
