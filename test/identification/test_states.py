from dataclasses import replace

import numpy as np

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.identification.data import screening
from rls_forgetting.identification.data.screening import states_of
from rls_forgetting.logs.flight import Flight

RAMP = np.arange(3.0)
FLIGHT = Flight(np.arange(3), RAMP, 2 * RAMP, 3 * RAMP)


def test_a_state_carries_what_is_known_on_its_row(monkeypatch):
    monkeypatch.setattr(screening, "BLOCK", 2)
    flight = replace(FLIGHT, more={"airspeed": np.array([20.0, np.nan, 22.0]), "roll": RAMP})
    carried = [state.more for state in states_of(flight, "", False)]
    assert carried == [{"airspeed": 20.0}, {}, {"airspeed": 22.0}]
    *_, last = states_of(replace(flight, axis="pitch"), "", False)
    assert last == AXES["pitch"].view(last) == (2, 2.0, 4.0, 6.0, None)
    assert (last.more["airspeed"], last.more["roll"]) == (22.0, 2.0)


def test_a_flight_of_one_axis_carries_nothing():
    assert [dict(state.more) for state in states_of(FLIGHT, "", False)] == [{}] * 3
