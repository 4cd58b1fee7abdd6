"""The estimator's settings."""

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.aircraft.terms import TERMS, WING_ROCK
from rls_forgetting.errors import InputError
from rls_forgetting.estimation.estimator import P_MAX
from rls_forgetting.estimation.registry import LAWS, law_settings
from rls_forgetting.parameters.section import Section, flag, names, number, numbers, text
from rls_forgetting.parameters.sections.shared import check_terms


class EstimatorSettings(Section):
    """The parameters of `estimator_node`."""

    axis = text("roll", "The axis to learn.", choices=tuple(AXES))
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
    p0 = number(1.0, "P = p0·I at the start and after a reset.", low=1e-12, high=1e30, live=True)
    theta0 = numbers(
        (),
        "θ̂ at the start and after a reset. Empty is zeros, with L at `effectiveness`.",
        live=True,
    )
    p_max = number(P_MAX, "The ceiling on P.", low=1e-9, high=1e30)
    terms = names(WING_ROCK, "The terms of φ, in order.", choices=tuple(TERMS))
    measurement = text(
        "acceleration",
        "Read the roll acceleration from `state`, or derive it from the rate.",
        choices=("acceleration", "rate"),
    )
    filter_hz = number(
        3.0, "Corner of the low-pass under `measurement: rate`.", low=0.01, high=1e4, live=True
    )
    aileron_delay = number(
        0.0, "Seconds from the aileron in `state` to its effect.", low=0.0, high=2.0, live=True
    )
    effectiveness = number(1.0, "L, where `aileron` is not among the terms.", live=True)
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
    save_path = text("", "Where `~/save` and a clean exit save θ̂ and R.", live=True)

    def complete(self) -> None:
        self.mu, self.delta = law_settings(LAWS[self.law], self.mu, self.delta)
        if not self.theta0:
            self.theta0 = tuple(
                self.effectiveness if term == "aileron" else 0.0 for term in self.terms
            )
        check_terms(self.terms, theta0=self.theta0)
        if self.p0 > self.p_max:
            raise InputError(f"p0: must be at most p_max = {self.p_max:g}")
