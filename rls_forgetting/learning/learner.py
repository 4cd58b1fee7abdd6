"""Learns one axis's model from a stream of states, whatever that stream holds."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.learning.ground import LEAST_CERTAIN, WINDOW, FlightDetector, Response
from rls_forgetting.learning.lag_fit import BatchFit
from rls_forgetting.learning.method import RECENT, Estimate, Memory, Plain
from rls_forgetting.learning.screen import SKIP_CAUSES, Screen, SpikeGate
from rls_forgetting.learning.whitened import Whitened
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings

__all__ = ["RECENT", "SKIP_CAUSES", "Learner"]

# The ground shows only after a while, so learning can be taken back by two seconds of flight.
CHECKPOINT_EVERY, CHECKPOINTS = SECOND // 2, 5
# The standard deviations cost several updates, so they are worked out only after this many
# samples, except while they change fast.
STD_EVERY = 12
# Physical: a rate limit in throws a second, and a backlash, that are worth a warning.
SLOW_SERVO, SLOP = 2.0, 0.03
# The most by which fits come sooner while the servo is in doubt.
HASTE = 4.0


class Learner:
    """Screens each state, makes a sample of it, and learns from that if the aircraft flies.

    `settings` is the estimator node's, as `parameters.tables.ESTIMATOR.resolve` gives them.
    """

    _batch_fit: BatchFit | None
    _blind: bool
    """There is no model until the batch fit finds one."""
    _std: list[float] | None
    _estimate: Estimate | None
    _stamp: int | None
    _unchecked: int
    """Nanoseconds of learning since the newest checkpoint."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings = EstimatorSettings.of(settings)
        self._axis = AXES[settings.axis]
        self.terms = settings.terms
        self._method = Whitened(settings) if settings.method == "whitened" else Plain(settings)
        self.estimator = self._method.estimator
        """Under `whitened` it works in scaled units; `estimate` gives the physical ones."""
        self._screen = Screen(settings, self._restart)
        self.skipped = self._screen.skipped
        self.learned = 0
        self.restarts = 0
        self.paused = ""
        """Why the newest state was not learned from, if it was not."""
        self.on_learn: Callable[[State, Array, float], None] | None = None
        """Called with each state that is learned from, and its φ and y."""
        self._begin()

    @property
    def gaps(self) -> int:
        """How often the filter was restarted after a gap."""
        return self._method.gaps

    @property
    def warnings(self) -> dict[str, str]:
        """What is wrong with the aircraft or its sensors now: a sentence under each key."""
        found = self._detector.warnings
        if isinstance(self._method, Whitened):
            _, _, rate_limit, backlash = self._method.servo_model
            faults = [f"a rate limit of {rate_limit:g} a second"] * (rate_limit <= SLOW_SERVO)
            faults += [f"slop of ±{backlash:g}"] * (backlash >= SLOP)
            if faults:
                found["servo"] = (
                    f"the {self._axis.surface} acts as if it had {' and '.join(faults)}"
                )
        return found

    @property
    def settings(self) -> EstimatorSettings:
        """The settings in use."""
        return self._settings

    def configure(self, settings: Settings) -> None:
        """Take new live settings, keeping θ̂ and R."""
        settings, before = EstimatorSettings.of(settings), self._settings
        self._settings = settings
        self._method.configure(settings)
        if (settings.delay, settings.servo) != (before.delay, before.servo) and not self._blind:
            self._begin_batch_fit()
        self._screen.gate.threshold = settings.spike_threshold
        self._screen.live, self._estimate = settings.keep_on_restart, None

    def reset(self) -> None:
        """Start over from `theta0` and `p0`."""
        self._method.reset()
        self._method.recent.clear()
        self._screen.gate = SpikeGate(self._settings.spike_threshold)
        self._begin()

    def refresh(self) -> None:
        """Identify the aircraft and its lag anew from what comes next, such as a probe."""
        if isinstance(self._method, Whitened):
            self._batch_fit = BatchFit(self._settings, probed=True)

    def estimate(self) -> Estimate:
        """Return the model in physical units, with its standard deviations."""
        if self._estimate is None:
            method = self._method
            if self._std is None:
                variances = self.estimator.variances * method.noise
                if isinstance(method, Whitened):
                    variances += (method.model_error * self.estimator.theta) ** 2
                self._std = (np.sqrt(variances) * method.scales).tolist()
            theta = (self.estimator.theta * method.scales).tolist()
            lag = math.nan if self._blind else method.lag
            self._estimate = Estimate(self.terms, theta, self._std, lag, method.rate_limit)
        return self._estimate

    def memory(self) -> Memory:
        """Return what is to be saved: all that was learned while the surface was answered."""
        dead = self._settings.ground_check and self._detector.pinned
        return self._checkpoints[0] if dead else self._method.memory()

    def adopt(self, memory: Memory) -> None:
        """Go on from a saved model. A malformed one raises InputError."""
        if not self._settings.probe:  # a lag that the settings state stands
            memory = memory._replace(lag=math.nan)
        if self._blind and not math.isfinite(memory.lag):
            return  # it was saved before any probe
        self._take(memory)
        if math.isfinite(memory.lag):
            self._blind = False
            self._begin_batch_fit()

    def observe(self, state: State) -> None:
        """Learn from the state, or count why not."""
        method = self._method
        for good in self._screen.clear(state):
            if self._screen.lost_surface:
                self._screen.lost_surface = False
                method.interrupt()
                if self._batch_fit:
                    self._batch_fit.interrupt()
            self.paused = self._why_not(good)
            speed = self._detector.airspeed.ratio
            if self._batch_fit is not None:
                self._look(self._batch_fit, good, speed)
            if self._blind or (sample := method.sample(good, speed)) is None:
                continue
            phi, y = sample
            if self.paused:
                error = y - float(phi @ self.estimator.theta)
            else:
                if self.on_learn:
                    self.on_learn(good, phi, y)
                error = method.learn(phi, y)
                self.learned += 1
                self._estimate = None
                if self.learned % STD_EVERY == 0 or method.fresh < STD_EVERY:
                    self._std = None
                if self._batch_fit and not method.fresh:
                    self._batch_fit.jumped()
            method.recent.append((phi, error))

    def samples(self, state: State) -> list[tuple[Array, float]]:
        """Screen the state, and return the samples (φ, y) that it releases: usually one."""
        samples = (self._method.sample(good, 1.0) for good in self._screen.clear(state))
        return [sample for sample in samples if sample is not None]

    def excitation(self) -> float:
        """Return the least eigenvalue of the mean of φφᵀ over the latest samples."""
        if not self._method.recent:
            return 0.0
        phis = np.array([phi for phi, _ in self._method.recent])
        phis = phis[:, ~np.isin(self.terms, self._axis.cross) | phis.any(axis=0)]  # if measured
        return max(float(np.linalg.eigvalsh(phis.T @ phis)[0]) / len(phis), 0.0)

    def prediction_error(self) -> float:
        """Return the RMS of y − φᵀθ̂₋ over the latest samples."""
        errors = [error for _, error in self._method.recent]
        return math.hypot(*errors) / math.sqrt(max(len(errors), 1))

    def _begin(self) -> None:
        self._detector = FlightDetector(self._axis, self._response)
        self._stamp = None
        self._blind = self._settings.probe
        self._begin_batch_fit()
        self._forget_checkpoints()

    def _begin_batch_fit(self) -> None:
        self._batch_fit = None
        if isinstance(method := self._method, Whitened):
            self._batch_fit = BatchFit(self._settings, None if self._blind else method.servo_model)

    def _restart(self) -> None:
        self.restarts += 1
        if self._settings.enabled and not self._settings.keep_on_restart:
            self.reset()

    def _why_not(self, state: State) -> str:
        """Return why this state is not to be learned from, and undo what the ground has taught."""
        settings, detector = self._settings, self._detector
        step = 0 if self._stamp is None else min(max(state.stamp - self._stamp, 0), SECOND)
        self._stamp = state.stamp
        detector.observe(state, step / SECOND, settings.reference_airspeed)
        if not settings.enabled:
            return "enabled is false"
        if settings.ground_check:
            whitened = settings.method == "whitened"
            if self._unanswered(or_unrelated=whitened):
                if self._unchecked or len(self._checkpoints) > 1:
                    self._method.recall(self._checkpoints[0])
                    self._forget_checkpoints()
                return "the aircraft does not answer its surface, as on the ground"
            if reason := self._grounded():
                return reason
            if whitened and detector.idle:
                return "the aircraft is not manoeuvring"
        self._unchecked += step
        answers = detector.answered_for > WINDOW or (detector.reported and not detector.pinned)
        if self._unchecked >= CHECKPOINT_EVERY and answers:
            self._checkpoints.append(self._method.memory())
            self._unchecked = 0
        return ""

    def _unanswered(self, or_unrelated: bool) -> bool:
        """Whether the motion suggests the ground. In known flight it is learned as a loss of L."""
        detector = self._detector
        unanswered = detector.pinned or (or_unrelated and detector.unrelated)
        return unanswered and not (detector.reported and detector.flown)

    def _grounded(self) -> str:
        detector = self._detector
        slow = detector.airspeed.too_slow and not detector.flown
        return detector.grounded or ("the airspeed is too low" if slow else "")

    def _response(self) -> Response:
        estimate = self.estimate()
        if math.isfinite(estimate.lag):
            return Response.of(estimate, self._axis)
        response = Response.of(estimate._replace(std=()), self._axis)
        return response._replace(lag=self._settings.aileron_delay, certain=LEAST_CERTAIN)

    def _forget_checkpoints(self) -> None:
        self._checkpoints = deque([self._method.memory()], maxlen=CHECKPOINTS)
        self._std = self._estimate = None
        self._unchecked = 0

    def _look(self, batch_fit: BatchFit, state: State, speed: float) -> None:
        """A probe may barely move the aircraft, so a search goes on while the recursion pauses."""
        method, settings = self._method, self._settings
        assert isinstance(method, Whitened)
        if not (batch_fit.searching or (batch_fit.suits and settings.check_delay)):
            return
        grounded = self._grounded() or self._unanswered(or_unrelated=not self._blind)
        if not settings.enabled or (grounded and settings.ground_check):
            batch_fit.interrupt()
            return
        # Where the servos that are not ruled out disagree, a fit can soon decide between them.
        pace = 1.0 if batch_fit.searching else 0.0 if self.paused else 1.0 + HASTE * method.discord
        if found := batch_fit.observe(state, speed, pace, method.effect):
            method.take_servo(found.servo, found.worst, found.horn)
            if found.memory:
                self._blind = False
                self._take(found.memory)

    def _take(self, memory: Memory) -> None:
        method = self._method
        (method.adopt if isinstance(method, Whitened) else method.recall)(memory)
        self._forget_checkpoints()
