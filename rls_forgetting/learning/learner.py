"""Learns one axis's model from a stream of states, whatever that stream holds."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.state import SECOND, State
from rls_forgetting.estimation.matrices import Array
from rls_forgetting.learning.ground import WINDOW, Ground, Response
from rls_forgetting.learning.lag_fit import BatchFit
from rls_forgetting.learning.method import RECENT, Estimate, Memory, Plain
from rls_forgetting.learning.screen import SKIP_CAUSES, Screen, SpikeGate
from rls_forgetting.learning.whitened import Whitened
from rls_forgetting.parameters.sections.estimator import EstimatorSettings
from rls_forgetting.parameters.spec import Settings

__all__ = ["RECENT", "SKIP_CAUSES", "Learner"]

# The ground shows only after a while, so learning can be taken back by two seconds of flight.
CHECKPOINT_EVERY, CHECKPOINTS = SECOND // 2, 5
# A model of which less than this share is sure is still a guess.
CLEAR = 0.8
# The standard deviations cost several updates, so they are worked out only after this many
# samples, except while they change fast.
STD_EVERY = 12
# A stated lag is no longer in doubt after this many samples without a surprise.
CHECKED = 1000


class Learner:
    """Screens each state, makes a sample of it, and learns from that if the aircraft flies.

    `settings` is the estimator node's, as `parameters.tables.ESTIMATOR.resolve` gives them.
    """

    _batch_fit: BatchFit | None
    _blind: bool
    """There is no model until the batch_fit finds one."""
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
        return {}

    @property
    def settings(self) -> EstimatorSettings:
        """The settings in use."""
        return self._settings

    def configure(self, settings: Settings) -> None:
        """Take new live settings, keeping θ̂ and R."""
        self._settings = settings = EstimatorSettings.of(settings)
        self._method.configure(settings)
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
                self._std = (np.sqrt(variances) * method.scales).tolist()
            theta = (self.estimator.theta * method.scales).tolist()
            lag = math.nan if self._blind else method.lag
            self._estimate = Estimate(self.terms, theta, self._std, lag)
        return self._estimate

    def memory(self) -> Memory:
        """Return all that has been learned, to be saved."""
        return self._method.memory()

    def adopt(self, memory: Memory) -> None:
        """Go on from a saved model. A malformed one raises InputError."""
        if not self._settings.probe:  # a lag that the settings state stands
            memory = memory._replace(lag=math.nan)
        if self._blind and not math.isfinite(memory.lag):
            return  # it was saved before any probe
        self._take(memory)
        if math.isfinite(memory.lag):
            self._batch_fit, self._blind = None, False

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
            speed = self._ground.airspeed.ratio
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
        self._ground = Ground(self._axis)
        self._stamp = None
        self._blind = self._settings.probe
        method, self._batch_fit = self._method, None
        if isinstance(method, Whitened) and (self._blind or self._settings.check_delay):
            self._batch_fit = BatchFit(
                self._settings, None if self._blind else (method.lag, method.servo)
            )
        self._forget_checkpoints()

    def _restart(self) -> None:
        self.restarts += 1
        if self._settings.enabled and not self._settings.keep_on_restart:
            self.reset()

    def _why_not(self, state: State) -> str:
        """Return why this state is not to be learned from, and undo what the ground has taught."""
        settings, ground = self._settings, self._ground
        step = 0 if self._stamp is None else min(max(state.stamp - self._stamp, 0), SECOND)
        self._stamp = state.stamp
        ground.observe(state, step / SECOND, settings.reference_airspeed, self._trusted)
        if not settings.enabled:
            return "enabled is false"
        if settings.ground_check:
            whitened = settings.method == "whitened"
            if ground.pinned or (whitened and ground.unrelated):
                if self._unchecked or len(self._checkpoints) > 1:
                    self._method.recall(self._checkpoints[0])
                    self._forget_checkpoints()
                return "the aircraft does not answer its surface, as on the ground"
            if ground.told:
                return ground.told
            if whitened and ground.idle:
                return "the aircraft is not manoeuvring"
        self._unchecked += step
        if self._unchecked >= CHECKPOINT_EVERY and self._shown_flying():
            self._checkpoint()
        return ""

    def _shown_flying(self) -> bool:
        """Whether the state says so, or the aircraft follows the trusted model or a better one."""
        if self._ground.flying or self._ground.answered_for > WINDOW:
            return True
        return self._trusted.sure < CLEAR < Response.of(self.estimate(), self._axis).sure

    def _forget_checkpoints(self) -> None:
        self._checkpoints: deque[Memory] = deque(maxlen=CHECKPOINTS)
        self._std = self._estimate = None
        self._checkpoint()

    def _checkpoint(self) -> None:
        self._checkpoints.append(self._method.memory())
        self._unchecked = 0
        oldest = self._checkpoints[0]
        lag = oldest.lag if math.isfinite(oldest.lag) else self._settings.aileron_delay
        std = []
        if isinstance(self._method, Whitened):  # only there is R in the units of θ̂
            std = (oldest.information.diagonal() ** -0.5).tolist()
        trusted = Estimate(self.terms, oldest.theta.tolist(), std, lag)
        self._trusted = Response.of(trusted, self._axis)

    def _look(self, batch_fit: BatchFit, state: State, speed: float) -> None:
        assert isinstance(self._method, Whitened)
        lively = self._blind or not (
            self.paused or (batch_fit.stated and not self._method.lag_suspect)
        )
        found = batch_fit.observe(state, speed, lively=lively, usable=self._worth_a_look())
        if found is not None:
            self._take(found)
            self._blind, self._estimate = False, None
        if batch_fit.finished or (batch_fit.stated and self._method.fresh > CHECKED):
            self._batch_fit = BatchFit(self._settings) if self._blind else None

    def _worth_a_look(self) -> bool:
        """A probe may barely move the aircraft, and the batch_fit tests its own answer."""
        ground = self._ground
        grounded = ground.told or ground.pinned or (ground.unrelated and not self._blind)
        return self._settings.enabled and not (grounded and self._settings.ground_check)

    def _take(self, memory: Memory) -> None:
        method = self._method
        (method.adopt if isinstance(method, Whitened) else method.recall)(memory)
        self._forget_checkpoints()
