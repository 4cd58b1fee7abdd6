"""The indirect adaptive law, for an aircraft without lag or gusts.

    δa = (Kp·(r − x₁) − Kd·x₂ − φ(x)ᵀθ̂) / L

It cancels the estimated dynamics, which leaves ẍ = Kp·(r − x) − Kd·ẋ. Without the last term,
and with L = `effectiveness`, it is the plain PD law of Shin and Lee's paper.
"""

from rls_forgetting.aircraft.terms import TERMS
from rls_forgetting.control.designs.design import Design, Moment


class Cancel(Design):
    """Moves between PD and the adaptive law gradually, so that switching causes no jump."""

    supervised = False
    _adaptation: float | None = None  # 0 is PD, 1 is the adaptive law

    def command(self, now: Moment) -> float:
        settings, model, angle, rate = self.settings, now.model, now.state.angle, now.state.rate
        target, reach = float(settings.adaptive), now.dt / settings.blend_time
        share = target if self._adaptation is None else self._adaptation
        self._adaptation = share = min(max(target, share - reach), share + reach)

        response = settings.kp * (now.reference - angle) - settings.kd * rate
        plain = response / (settings.effectiveness or model.effectiveness)
        if not share:
            return plain
        dynamics = 0.0
        for term, coefficient in zip(model.terms, model.estimate.theta, strict=True):
            if term:
                dynamics += coefficient * TERMS[term](angle, rate, 0.0)
        return share * ((response - dynamics) / model.effectiveness) + (1.0 - share) * plain
