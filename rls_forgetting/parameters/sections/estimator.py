"""The estimator's settings."""

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.terms import WING_ROCK
from rls_forgetting.errors import InputError
from rls_forgetting.estimation.estimator import P_MAX
from rls_forgetting.estimation.registry import LAWS, law_settings
from rls_forgetting.parameters.section import Setting, flag, number, numbers, text
from rls_forgetting.parameters.sections.shared import Guesses, check_terms

# `whitened` learns 50 samples a second, in units of its guesses: a memory of 6.7 s, and a standard
# deviation of 70% at the start.
WHITENED_MU, WHITENED_FLOOR, WHITENED_P0 = 0.997, 2.0, 0.5


class EstimatorSettings(Guesses):
    """The parameters of `estimator_node`."""

    method = text(
        "plain",
        "`whitened` is unbiased in gusts and behind a servo; `plain` is the paper's.",
        choices=("plain", "whitened"),
    )
    law = text("shin_lee", "The forgetting law.", choices=tuple(LAWS), live=True)
    mu = number(
        None, "Forgetting factor μ. Until set, it is the law's own.", low=1e-6, high=1.0, live=True
    )
    delta = number(
        None,
        "δ, for a floor of δ/(1−μ) under R. Until set, it is the law's own.",
        low=0.0,
        live=True,
    )
    p0 = number(
        None,
        "P = p0·I at the start and after a reset. Until set: 1, or 0.5 under `whitened`.",
        low=1e-12,
        high=1e30,
        live=True,
    )
    theta0 = numbers(
        (),
        "θ̂ at the start and after a reset. Empty is zeros, but for the guesses.",
        live=True,
    )
    p_max = number(P_MAX, "The ceiling on P.", low=1e-9, high=1e30)
    terms = Setting[tuple[str, ...]](
        "names",
        None,
        "The terms of φ, in order. Until set: those of wing rock, or under `whitened` bias, rate, "
        "the surface, and beta or alpha.",
        choices=tuple(dict.fromkeys(term for axis in AXES.values() for term in axis.terms)),
    )
    measurement = text(
        None,
        "Read the roll acceleration from `state`, or derive it from the rate. Until set it is "
        "read, but only for roll under `plain`.",
        choices=("acceleration", "rate"),
    )
    filter_hz = number(
        3.0,
        "`plain`: corner of the low-pass under `measurement: rate`.",
        low=0.01,
        high=1e4,
        live=True,
    )
    aileron_delay = number(
        0.0,
        "`plain`: seconds from the aileron in `state` to its effect.",
        low=0.0,
        high=2.0,
        live=True,
    )
    servo = number(
        None,
        "`whitened`: the part of `delay` that is the servo's time constant. Until set it is half.",
        low=0.0,
        high=2.0,
        live=True,
    )
    trim = number(0.0, "`whitened`: a guess of the command that holds the rate at 0.", live=True)
    enabled = flag(True, "False freezes θ̂ and R.", live=True)
    max_gap = number(
        0.25,
        "A longer step, in seconds, is a gap: the filter restarts.",
        low=1e-4,
        high=60.0,
        live=True,
    )
    spike_threshold = number(
        0.2,
        "The least leap in roll or rate that may be dropped as a spike; 0 drops none.",
        low=0.0,
        live=True,
    )
    min_excitation = number(
        1e-4,
        "Data is reported as exciting when λmin of the recent mean of φφᵀ is above this.",
        low=0.0,
        live=True,
    )
    load_path = text("", "A saved estimate to start from.")
    save_path = text("", "Where `~/save`, `save_every` and a clean exit save θ̂ and R.", live=True)

    save_every = number(
        5.0, "Seconds between saves to `save_path`; 0 is never.", low=0.0, live=True
    )
    check_delay = flag(True, "`whitened`: learn the servo's lag, rate limit and slop in flight.")
    guess_from_log = flag(
        False, "With `probe`: start from the guesses that `replay_node` finds in its log."
    )
    ground_check = flag(True, "Learn nothing on the ground.", live=True)
    keep_on_restart = flag(
        False, "Keep the estimate when the stamps jump back, as a vehicle's may.", live=True
    )

    def complete(self) -> None:
        self.complete_guesses()
        whitened = self.method == "whitened"
        if self.probe and not whitened:
            raise InputError("probe: needs method: whitened")
        if self["servo"] is None:
            self.servo = 0.5 * self.delay
        if self.servo > self.delay > 0.0:
            raise InputError(f"servo: is part of the whole lag, so at most delay = {self.delay:g}")
        self._complete_law(whitened)
        self._complete_terms(whitened)

    def _complete_law(self, whitened: bool) -> None:
        law = LAWS[self.law]
        if whitened and self["mu"] is None:
            self.mu = max(WHITENED_MU, law.default_mu)
        if whitened and self["delta"] is None:
            self.delta = float(f"{WHITENED_FLOOR * (1.0 - self.mu):.9g}") if law.has_floor else 0.0
        self.mu, self.delta = law_settings(law, self.mu, self.delta)
        if self["p0"] is None:
            self.p0 = WHITENED_P0 if whitened else 1.0
        if self.p0 > self.p_max:
            raise InputError(f"p0: must be at most p_max = {self.p_max:g}")

    def _complete_terms(self, whitened: bool) -> None:
        axis = AXES[self.axis]
        papers = self.axis == "roll" and not whitened
        if self["measurement"] is None:
            self.measurement = "acceleration" if papers else "rate"
        if self.measurement != "rate" and not papers:
            raise InputError("measurement: must be rate, except for roll under method: plain")
        if self["terms"] is None:
            linear = ("bias", "rate", axis.surface, *[axis.flow_angle] * whitened)
            self.terms = WING_ROCK if papers else linear
        for term in self.terms:
            if term not in axis.terms:
                raise InputError(
                    f"terms: {self.axis} has no {term}; it has {', '.join(axis.terms)}"
                )
            if term in axis.cross and not whitened:
                raise InputError(f"terms: {term} needs method: whitened")
        if self.probe and not {"bias", "rate", axis.surface} <= set(self.terms):
            raise InputError(f"terms: a probe needs bias, rate and {axis.surface} among them")
        if not self.theta0:
            guesses = {axis.surface: self.effectiveness}
            if whitened:
                guesses |= {"rate": self.damping, "bias": 0.0 - self.trim * self.effectiveness}
            self.theta0 = tuple(guesses.get(term, 0.0) for term in self.terms)
        check_terms(self.terms, theta0=self.theta0)
