"""The parameter table of every node."""

from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.sections.plant import PlantSettings
from rls_forgetting.parameters.sections.recorder import RecorderSettings
from rls_forgetting.parameters.sections.replay import ReplaySettings
from rls_forgetting.parameters.sections.vehicle import VehicleSettings
from rls_forgetting.parameters.spec import Table

PLANT = PlantSettings.table("plant")
ESTIMATOR = EstimatorSettings.table("estimator")
CONTROLLER = ControllerSettings.table("controller")
REPLAY = ReplaySettings.table("replay")
VEHICLE = VehicleSettings.table("vehicle")
RECORDER = RecorderSettings.table("recorder")

TABLES: dict[str, Table] = {
    table.node: table for table in (PLANT, ESTIMATOR, CONTROLLER, REPLAY, VEHICLE, RECORDER)
}
