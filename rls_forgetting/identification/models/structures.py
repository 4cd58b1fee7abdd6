"""The equations that are fitted, chosen by what a log holds. v is airspeed over its reference.

Lateral-directional, for roll and yaw:

    p' = v·(Lp·p + Lr·r) + v²·(Lβ·β + Lφ·φ + Lδa·δa + Lδr·δr)
    r' = v·(Np·p + Nr·r) + v²·(Nβ·β + Nδa·δa + Nδr·δr)
    β' = v·Yβ·β + Yp·p − r + (g/V)·sin φ·cos θ

Short period, for pitch:

    q' = v·Mq·q + v²·(Mα·α + Mδe·δe) + Mv·Δv + products of p and r
    α' = v·Zα·α + q + (g/V)·cos φ·cos θ + Zv·Δv

α and β are hidden states unless a vane measures them. One axis alone is the first or the second
equation less the signals that are absent. See Klein and Morelli, Aircraft System Identification,
chapter 3.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rls_forgetting.aircraft.servo import earlier
from rls_forgetting.identification.data.record import LIFT, ROLLING, SURFACES, Record, lagged

GRAVITY = 9.81
TOGETHER = 0.8
"""A rudder that shares more of its variance with the aileron is fitted as a part of it."""
VANE_AGREES = 0.5
"""The share of a flow angle's rate of change that its kinematics must explain, for it to count as
measured. Working vanes give over 0.8, and unconnected or synthetic ones under 0.3."""
LIFT_SLOPE = 45.0
"""The most CLα/CL, per rad: a wing that cruises at a lift coefficient of 0.11."""
AFT_LIMIT = 0.1
"""The most Mα/Zα², which is a static margin of about −4%. Where α is hidden, a far less stable
aircraft with far more damping can have the response of the true one."""
FLOW_RATES = {"alpha": ("pitch_rate", 1.0), "beta": ("yaw_rate", -1.0)}
"""The rate that turns the aircraft into each flow angle, and its sign."""


class Term(NamedTuple):
    """`state`' = … + coefficient·`signal`, with what is usual for the coefficient.

    `usual` ± `spread` is a heavy-tailed prior, which holds what the data leaves open and gives way
    to what it shows. A spread of 0 fixes the coefficient.
    """

    state: str
    signal: str
    usual: float = 0.0
    spread: float = math.inf
    most: float = math.inf
    least: float = -math.inf
    """The bounds that physics sets."""

    @property
    def power(self) -> int:
        """The power of the airspeed with which the coefficient grows."""
        return speed_power(self.state, self.signal)


def speed_power(state: str, signal: str) -> int:
    """The power of the airspeed in the effect of a signal on a state's rate of change."""
    if state.endswith("_rate"):
        return 0 if signal in ("speed", LIFT, *ROLLING) else 1 if signal.endswith("_rate") else 2
    if state not in FLOW_RATES or signal.endswith("_rate"):
        return 0
    return 1 if signal == state or signal in SURFACES else -1


@dataclass(frozen=True)
class Structure:
    """The measured states come first, and the axis's own rate and surface first of all."""

    name: str
    states: tuple[str, ...]
    measured: int
    surfaces: tuple[str, ...]
    terms: tuple[Term, ...]
    mix: float = 0.0
    """The rudder per unit of aileron that is fitted as a part of the aileron."""

    @property
    def has_vane(self) -> bool:
        """Whether the flow angle is measured."""
        return self.states[self.measured - 1] in FLOW_RATES

    def index(self, state: str, signal: str) -> int:
        """The place of a term."""
        return [term[:2] for term in self.terms].index((state, signal))


def structure_for(
    record: Record, angle: bool = True, cross: bool = True, vane: bool | None = None
) -> Structure:
    """The fullest structure whose signals are there. Without `cross`, only the axis's own.

    `vane` is whether the flow angle counts as measured, if that has been decided.
    """
    axis, flow = record.axis, record.axis.flow_angle
    others = {"roll": ["yaw_rate"], "pitch": [], "yaw": ["roll_rate"]}[axis.name] * cross
    rates = [axis.rate, *(name for name in others if name in record.signals)]
    surfaces = [axis.surface, *(n for n in record.commands if n != axis.surface and cross)]
    mix, shared = rudder_mix(record)
    if not (together := axis.name == "roll" and shared > TOGETHER):
        mix = 0.0
    surfaces = surfaces[:1] if together else surfaces
    has_flow = FLOW_RATES[flow][0] in rates
    if vane is None:
        vane = cross and has_flow and _is_vane(record, flow)
    states = (*rates, *[flow] * has_flow)

    falling = GRAVITY / record.airspeed if record.airspeed else 0.4
    gravity = falling, (0.1 if record.airspeed else 0.7) * falling
    # −Zα = (g/V)·CLα/CL, where that ratio is about 30 for a model and under 10 for an airliner.
    lift = min(30 * falling * min(3 * falling, 1.0), 20.0)
    bounds = (-1.5 * falling, -LIFT_SLOPE * falling) if record.airspeed and not vane else (-0.02,)
    slip = 0.1 * vane  # a vane's scale, place and lag show in the flow angle's own equation
    terms = [
        Term("roll_rate", "roll_rate"),
        Term("roll_rate", "roll", 0.0, (0.3 if has_flow else 30.0) * angle, 1.0),
        Term("roll_rate", "yaw_rate", 1.0, 3.0),
        Term("roll_rate", "beta", 0.0, 50.0),
        Term("yaw_rate", "yaw_rate", -1.0, 3.0, -0.02),
        Term("yaw_rate", "beta", 5.0, 50.0),
        Term("yaw_rate", "roll_rate", 0.0, 1.0),
        Term("beta", "beta", -0.3, 0.3, math.inf if vane else -0.02),
        Term("beta", "yaw_rate", -1.0, slip),
        Term("beta", "roll_rate", 0.0, 0.1),
        Term("beta", "bank", *gravity),
        Term("pitch_rate", "pitch_rate", -3.0, 5.0, -0.1),
        Term("pitch_rate", "alpha", -10.0, 300.0, math.inf if vane else AFT_LIMIT * lift**2),
        Term("pitch_rate", "speed", 0.0, 3.0),
        *(Term("pitch_rate", name, 0.0, 1.0) for name in ROLLING),
        Term("alpha", "alpha", -lift, lift, *bounds),
        Term("alpha", "pitch_rate", 1.0, slip),
        Term("alpha", "level", *gravity),
        Term("alpha", "speed", -2 * falling, falling),
    ]
    size = {name: float(record.motion[name].std()) or 1.0 for name in (*rates, *surfaces)}
    for surface in surfaces:
        # Another axis's surface may give a rate its whole size within a third of a second.
        for rate in rates:
            own = surface == {"roll_rate": "aileron", "yaw_rate": "rudder"}.get(rate, surface)
            wide = math.inf if rate == axis.rate else 30.0
            terms.append(
                Term(rate, surface, 0.0, (wide if own else 3.0) * size[rate] / size[surface])
            )
        if vane:
            terms.append(Term(flow, surface, 0.0, 0.1 * size[rates[0]] / size[surface]))
    there = {*states, *surfaces, *record.known}
    terms = [t for t in terms if t.state in states and t.signal in there and (t.usual or t.spread)]
    name = "short period" if flow == "alpha" else "lateral-directional" if rates[1:] else "one axis"
    return Structure(name, states, len(rates) + vane, tuple(surfaces), tuple(terms), mix)


def with_accelerometer(structure: Structure) -> Structure:
    """The pitch equation alone, with the normal acceleration, which is v²·α, in place of α."""
    kept = [t for t in structure.terms if t.state == "pitch_rate" and t.signal != "alpha"]
    terms = (*kept, Term("pitch_rate", LIFT, 0.0, 1.0))
    return Structure("one axis", ("pitch_rate",), 1, structure.surfaces, terms)


def rudder_mix(record: Record) -> tuple[float, float]:
    """The rudder per unit of aileron, and the share of the rudder's variance that this explains."""
    if not {"aileron", "rudder"} <= {*record.commands}:
        return 0.0, 0.0
    aileron, rudder = (record.motion[name][record.scored] for name in ("aileron", "rudder"))
    mix = float(aileron @ rudder / (aileron @ aileron or 1.0))
    return mix, mix * float(aileron @ rudder / (rudder @ rudder or 1.0))


def _is_vane(record: Record, flow: str) -> bool:
    """Whether the signal moves as this flow angle must: a data compatibility check."""
    if flow not in record.signals:
        return False
    rate, sign = FLOW_RATES[flow]
    known = {"alpha": ("level", "speed"), "beta": ("bank",)}[flow]
    angle = record.motion[flow]
    causes = [record.motion[n] for n in (rate, flow, "roll_rate") if n in record.motion]
    table = [np.diff(angle, prepend=0.0) / record.step, *((x + earlier(x)) / 2 for x in causes)]
    table += [record.known[name] for name in known if name in record.known]
    change, *columns = lagged(np.array(table) * record.scored, record.step, 0.3)
    weights = np.linalg.lstsq(np.transpose(columns), change, rcond=None)[0]
    left = np.var(change - weights @ columns) / (change.var() or 1.0)
    return bool(1 - left > VANE_AGREES and 0.5 < sign * weights[0] < 2.0)
