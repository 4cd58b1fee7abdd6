"""The controller's model of its axis: the newest good estimate, or else its own settings."""

import math
from collections.abc import Sequence

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import usable
from rls_forgetting.aircraft.terms import TERMS
from rls_forgetting.learning.ground import LEAST_CERTAIN, Response
from rls_forgetting.learning.method import Estimate
from rls_forgetting.parameters.sections.controller import ControllerSettings
from rls_forgetting.parameters.sections.shared import USUAL_LAG

# Seconds over which the trim is averaged: gusts move its estimate about.
TRIM_MEMORY = 5.0
# The margins allow for a lag of this many times the stated one. Unless a phase margin is asked for,
# the gains are lowered only for what a learned lag has beyond that.
TOLERATED = 1.25
# Significance: an estimate is flown while σ/|L| is under TRUSTED. From UNSURE on, the last trusted
# model is flown instead, for as long as it is within KEPT standard deviations of the estimate.
TRUSTED, UNSURE, KEPT = 0.25, 0.6, 1.5


class Model:
    """Damping, effectiveness and lag as the designs are to use them."""

    def __init__(self, settings: ControllerSettings) -> None:
        self._axis = AXES[settings.axis]
        self.estimate = Estimate((), ())
        self.terms: Sequence[str] = ()
        """The estimate's terms, under roll's names."""
        self.trim = 0.0
        """The command that holds the rate at zero."""
        self.oscillating = False
        """While set, a lower L is not flown: that would raise the gains further."""
        self._places: dict[str, int] = {}
        self._trimmed = False
        self._trusted: tuple[float, float, float] | None = None  # |L|, its deviation, damping
        self._found_side = self._found_least = 0.0
        self.configure(settings)

    def configure(self, settings: ControllerSettings) -> None:
        """Take new live settings."""
        self._nominal, self._least = settings.effectiveness, settings.min_effectiveness
        self._damping, self._delay, self._probe = settings.damping, settings.delay, settings.probe
        self._tolerant = not (settings.probe or settings.phase_margin)
        self._derive()

    def take(self, estimate: Estimate) -> bool:
        """Use this estimate from now on, unless it is malformed or not finite."""
        terms, theta, std, *_ = estimate
        if estimate == self.estimate:
            return bool(terms)
        if not (0 < len(terms) == len(theta) and usable(*theta)):
            return False
        if terms != self.estimate.terms:
            if len(set(terms)) < len(terms) or not set(terms) <= set(self._axis.terms):
                return False
            self.terms = [self._axis.as_roll(term) for term in terms]
            self._places = {term: k for k, term in enumerate(self.terms) if term}
        self.estimate = estimate if len(std) == len(terms) else estimate._replace(std=())
        self._derive()
        return True

    def forget_side(self) -> None:
        """Let the next estimate decide the sign of L again, where the settings do not."""
        self._found_side, self._trusted = 0.0, None
        self._derive()

    def others(self, angle: float, rate: float) -> float:
        """Return the acceleration from the terms in angle and rate, beyond bias and damping."""
        total = 0.0
        for term, k in self._places.items():
            if term not in ("bias", "rate", "aileron"):
                total += self.estimate.theta[k] * TERMS[term](angle, rate, 0.0)
        return total

    def coefficient(self, term: str) -> float:
        """Return the estimate of a term by its own name, or 0."""
        terms, theta, *_ = self.estimate
        return theta[terms.index(term)] if term in terms and self.known else 0.0

    def response(self) -> Response:
        """Return what the aircraft must do if it is flying."""
        effect = self.side * abs(self.effectiveness)
        if self.unbiased:
            return Response.of(self.estimate, self._axis)._replace(effect=effect)
        return Response(self.damping, effect, self.lag, certain=LEAST_CERTAIN)

    def learn_trim(self, dt: float) -> None:
        """Move `trim` toward the estimate's, while that has a clear L."""
        if "bias" in self._places and self.known and (self.along > self.std or not self._trimmed):
            now = -self.estimate.theta[self._places["bias"]] / self.effectiveness
            self.trim += (now - self.trim) * (dt / (TRIM_MEMORY + dt) if self._trimmed else 1.0)
            self._trimmed = True

    def _derive(self) -> None:
        _, theta, std, lag, rate_limit = self.estimate
        self.unbiased = 0.0 < lag < 10.0
        """The estimate comes from the `whitened` method, which alone states a lag."""
        self.known = self.unbiased or not self._probe
        """There is a model to fly on."""
        self.lag = lag if self.unbiased else self._delay or 2.0 * USUAL_LAG
        if self._tolerant and self.lag > self._delay:
            self.lag = max(self._delay, self.lag / TOLERATED)
        self.rate_limit = rate_limit if rate_limit > 0.0 else math.inf
        rate, surface = self._places.get("rate"), self._places.get("aileron")
        self.damping = self._damping if rate is None or not self.known else theta[rate]
        self.std = self.flown_std = 0.0
        """The standard deviations of the estimated L, and of `effectiveness`."""
        if surface is None or not self.known:
            self.side = math.copysign(1.0, self._nominal) if self._nominal else 0.0
            self.along = abs(self._nominal)
            self.effectiveness = self._nominal or 1.0
            return
        if not (self._nominal or self._found_side) and theta[surface]:
            self._found_side = math.copysign(1.0, theta[surface])
            self._found_least = 0.1 * abs(theta[surface])
        self.side = self._found_side or math.copysign(1.0, self._nominal)
        """The sign of L that is flown on; 0 while there is none."""
        self.along = self.side * theta[surface]
        """The estimated L times `side`: negative where the estimate has the opposite sign."""
        least = max(self._least, self._found_least if self._found_side else 0.0)
        if std and 0.0 <= std[surface] < math.inf:
            self.std = self.flown_std = std[surface]
        damping_std = std[rate] if std and rate is not None else 0.0
        size = self._fall_back(damping_std) if self.unbiased else self.along
        self.effectiveness = self.side * max(size, least)
        """L, kept on its side and away from zero."""

    def _fall_back(self, damping_std: float) -> float:
        """Return |L| to fly on: the last trusted one, kept within reach of the estimate."""
        unsure = (self.std / max(self.along, 1e-9) - TRUSTED) / (UNSURE - TRUSTED)
        reach = KEPT * self.std * min(max(unsure, 0.0), 1.0)
        size, std, damping = self._trusted or (self.along, self.std, self.damping)
        if abs(size - self.along) < reach or (self.oscillating and self.along < size):
            # Too much damping raises the angle's gain, so that too is kept within reach.
            self.damping = max(damping, self.damping - KEPT * damping_std)
            self.flown_std = min(std, self.std)
        else:
            size = self.along + math.copysign(reach, size - self.along)
        self._trusted = size, self.flown_std, self.damping
        return size
