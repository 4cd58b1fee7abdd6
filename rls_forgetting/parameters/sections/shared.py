"""Settings and checks that several nodes have."""

from collections.abc import Sequence

from rls_forgetting.errors import InputError
from rls_forgetting.parameters.section import Section, flag, number


class Calibrated(Section):
    """For a node that reads a raw aileron."""

    aileron_offset = number(0.0, "aileron = (raw − offset)·scale.")
    aileron_scale = number(1.0, "aileron = (raw − offset)·scale.")


class Source(Section):
    """For a node that sends `state` and waits for its listeners."""

    wait_for_estimator = number(
        10.0, "In real time, seconds to wait for the estimator before starting without it.", low=0.0
    )
    wait_for_recorder = flag(
        False, "Start only when the recorder listens, and end only when it has everything."
    )


def check_terms(terms: Sequence[str], **vectors: Sequence[float]) -> None:
    """Refuse terms that are none or repeated, and vectors without one value a term."""
    if not terms or len(set(terms)) < len(terms):
        raise InputError(f"terms: must name at least one term, and each once, not {list(terms)}")
    for name, vector in vectors.items():
        if len(vector) != len(terms):
            raise InputError(
                f"{name}: has {len(vector)} values for {len(terms)} terms; "
                f"give one for each of {', '.join(terms)}"
            )
