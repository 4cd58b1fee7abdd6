"""The baseline: an autopilot's cascade, with feed-forward and airspeed scaling, that never learns.

    w = 0.42/T        k = min(0.35/T, 0.36·(w − b))
    c = k·(m₋ − x)    e = ṁ₋ + c − p        İ = 0.66·k·w·e/L
    command = ((m̈ − b·v·(ṁ + c) + w·e)/L + I)/v²

m is the wanted response and m₋ the same one lag T ago. b and L are `damping` and `effectiveness`.
"""

from rls_forgetting.control.designs.design import Design, Moment


class Pid(Design):
    """Like an autopilot, it turns the angle's rate into a body rate where it knows the attitude."""

    def command(self, now: Moment) -> float:
        state, wanted, lag, v = now.state, now.wanted, self.settings.delay, now.speed
        b, effect = min(self.settings.damping, 0.0), self.settings.effectiveness
        gain, drift = self.axis.kinematics(state)
        w = 0.42 / lag
        k = min(0.35 / lag, 0.36 * (w - b))
        correction = k * (wanted.late_angle - state.angle) - drift
        error = (wanted.late_rate + correction) / gain - state.rate
        integral = self.integrate(now.dt * 0.66 * k * w * error / effect)
        forward = (wanted.acceleration - b * v * (wanted.rate + correction)) / gain
        return ((forward + w * error) / effect + integral) / (v * v)
