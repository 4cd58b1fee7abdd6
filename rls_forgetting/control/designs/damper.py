"""Damps the rate of an axis that has no angle to hold, and leaves a steady turn alone.

    command = −w·washout(r − r₀)/(L⁺·v²)

r₀ is the yaw rate of a coordinated turn, where bank and airspeed are known; the washout takes
care of any other steady rate. w and L⁺ are as in `follow`. Under `pid`, L is the setting's.
"""

import math

from rls_forgetting.control.designs.design import Design, Moment
from rls_forgetting.control.designs.follow import gains, wary

GRAVITY = 9.81
WASHOUT = 2.0  # seconds; long beside a Dutch roll's period over 2π


class Damper(Design):
    """It has no integral, and no reference."""

    _steady: float | None = None

    def command(self, now: Moment) -> float:
        settings, model, more = self.settings, now.model, now.state.more
        rate, airspeed = now.state.rate, more.get("airspeed", 0.0)
        turn = GRAVITY * math.sin(more.get("roll", 0.0) % math.tau)
        if airspeed > 5.0 and math.isfinite(turn):
            rate -= turn / airspeed
        steady = rate if self._steady is None else self._steady
        self._steady = steady + (rate - steady) * now.dt / (WASHOUT + now.dt)
        effect = wary(model.effectiveness, model.doubt)
        if settings.effectiveness and (settings.design == "pid" or not settings.adaptive):
            effect = settings.effectiveness
        w = gains(0.0, model.lag * now.caution).rate
        return w * (self._steady - rate) / (effect * now.speed**2)
