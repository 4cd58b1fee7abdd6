"""Both methods of `identify` on a log without a known truth: fit one half, predict the other.

    python -m benchmarks.identify_halves LOG [the signal options of identify]

The roll rate of the other half is simulated from its aileron alone, so the fit's cross terms are
left out. The error is the RMS difference, less its mean.
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy import signal

from rls_forgetting.aircraft.axes import ROLL
from rls_forgetting.cli.log_options import add_log_options, selection_from
from rls_forgetting.identification.assessment import assess
from rls_forgetting.identification.data.windows import only_rows
from rls_forgetting.identification.export.linear import state_space
from rls_forgetting.identification.least_squares.result import identify
from rls_forgetting.identification.models.model import Model
from rls_forgetting.logs.flight import Flight, load_flight
from rls_forgetting.logs.source import Floats

STEP = 0.01


def least_squares(flight: Flight) -> Model | None:
    """The plain fit, whatever its verdict."""
    result = identify(flight, check=False)
    fit = {term: value or 0.0 for term, value in result.fit.items()}
    return Model(ROLL, fit, {}, result.delay.seconds, 0.0)


def prediction_error(flight: Flight) -> Model | None:
    """The default fit, of roll alone and at one airspeed."""
    return assess(replace(flight, more={})).model


def simulated(model: Model, flight: Flight) -> Floats:
    """The rate at each row."""
    times, system = flight.times, state_space([model]).as_dict()
    grid = np.arange(times[0], times[-1] + STEP, STEP)
    rows = np.searchsorted(times, grid + STEP / 2 - model.delay).clip(max=len(times) - 1)
    aileron = flight.aileron[rows] - flight.aileron.mean()
    states = signal.lsim([system[name] for name in "ABCD"], aileron, grid - grid[0], interp=False)
    return np.asarray(np.interp(times, grid, states[1][:, system["outputs"].index("roll_rate")]))


def main() -> None:
    """Print each method's fit and error, both ways round."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("log")
    add_log_options(parser)
    args = parser.parse_args()
    flight = load_flight(args.log, selection_from(args))
    middle = len(flight) // 2
    halves = [only_rows(flight, [span]) for span in ((0, middle), (middle, len(flight)))]
    for name, (seen, unseen) in (("first", halves), ("second", halves[::-1])):
        print(f"fitted on the {name} half; the other's rate has an RMS of {unseen.rate.std():.3f}")
        for method in (least_squares, prediction_error):
            if (model := method(seen)) is None:
                print(f"  {method.__name__:17} no fit")
                continue
            terms = " ".join(f"{term} {value:6.3g}" for term, value in model.fit.items())
            error = np.std(unseen.rate - simulated(model, unseen))
            lag = model.delay + model.servo
            print(f"  {method.__name__:17} {terms}  lag {lag:.3f}  error {error:.3f} rad/s")


if __name__ == "__main__":
    main()
