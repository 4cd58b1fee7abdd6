"""Any aircraft of JSBSim that trims, on all three axes."""

from rls_forgetting.simulation.models.jsbsim.aircraft import build

__all__ = ["build"]
