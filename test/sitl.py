"""ArduPlane's simulator, set up as docs/autopilot.md asks."""

from benchmarks.sitl.arduplane import (  # noqa: F401
    CIRCLE,
    CUT_OFF,
    FBWA,
    FBWB,
    LOITER,
    MANUAL,
    MODE_SWITCH,
    ONBOARD,
    PITCH,
    PLACES,
    ROLL,
    RTL,
    SETUP,
    TAKEOFF,
    THROTTLE,
    ArduPlane,
)

BANK_AT_FULL_STICK = 40
# The gains are those that ArduPilot ships for this model.
PARAMETERS = SETUP | {
    "RLL2SRV_RMAX": 90, "RLL2SRV_TCONST": 0.25, "RLL_RATE_P": 0.3, "RLL_RATE_I": 0.25,
    "RLL_RATE_D": 0.01743, "RLL_RATE_FF": 0.237212, "KFF_RDDRMIX": 0.5,
    "PTCH2SRV_RMAX_UP": 90, "PTCH2SRV_RMAX_DN": 90, "PTCH2SRV_TCONST": 0.25, "PTCH_RATE_P": 0.15,
    "PTCH_RATE_I": 0.11, "PTCH_RATE_D": 0.007265, "PTCH_RATE_FF": 0.595723,
    "ROLL_LIMIT_DEG": BANK_AT_FULL_STICK, "LOG_BACKEND_TYPE": 0,
    # What docs/autopilot.md asks for.
    "SCHED_LOOP_RATE": 100, "RC_OVERRIDE_TIME": 0.2, f"RC{CUT_OFF}_OPTION": 46,
}  # fmt: skip
STREAMS = {"ATTITUDE": 25, "RC_CHANNELS": 25, "GLOBAL_POSITION_INT": 5, "NAV_CONTROLLER_OUTPUT": 2}


class Simulator(ArduPlane):
    def __init__(self, folder, model="plane", **parameters):
        super().__init__(folder, model, PARAMETERS | parameters)

    def boot(self):
        self._start_up(STREAMS)

    def take_off(self):
        """Climb at ten times real time, and end in level flight in FBWA, in real time."""
        self.climb(115, throttle=0.5)
        self.set(SIM_SPEEDUP=1)

    def bank(self, degrees):
        """Ask FBWA for this bank with the stick, to which it applies no dead zone."""
        self.sticks[ROLL] = round(1500 + 500 * degrees / BANK_AT_FULL_STICK)
