"""The sets of terms that an axis's model may have, simplest first, given what a log holds."""

from collections.abc import Collection
from dataclasses import replace

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.identification.equation import Rebuilt, Structure
from rls_forgetting.identification.record import SURFACES

REBUILT = {
    "roll": (Rebuilt("beta", "yaw_rate", -1.0), Rebuilt("beta:roll", "roll")),
    "pitch": (Rebuilt("alpha", "rate"),),
    "yaw": (
        Rebuilt("beta", "rate", -1.0),
        Rebuilt("beta:roll", "roll"),
        Rebuilt("beta:roll_rate", "roll_rate"),
    ),
}
"""From α' = q − decay·α and β' = −r − decay·β + (g/V)·roll + α·p."""


def others_for(axis: Axis) -> tuple[str, ...]:
    """The signals beside its own that this axis's model may use."""
    return (*axis.cross, "roll") if axis.name == "yaw" else axis.cross


def structures(axis: Axis, present: Collection[str], angle: bool = True) -> list[Structure]:
    """The candidates. Roll has a term in its own `angle`, which stands in for sideslip."""
    flow = axis.flow_angle
    own = ("roll",) if axis.name == "roll" and angle else ()
    cross = tuple(name for name in axis.cross if name in present and name != flow)
    rebuilt = tuple(term for term in REBUILT[axis.name] if term.signal in present)
    gusty = tuple(name for name in axis.cross if name in present and name not in SURFACES)
    if axis.name == "roll":
        simplest = Structure(own)
        sets: list[tuple[tuple[str, ...], tuple[Rebuilt, ...]]]
        sets = [((*own, name), ()) for name in cross]
        sets.append((own + cross, ()))
        sets += [(own + cross, rebuilt)] if "yaw_rate" in present else []
    else:
        simplest, sets = Structure((), rebuilt[:1]), [(cross, rebuilt)]
    if flow in present:
        sets += [((*own, flow), ()), ((*own, *cross, flow), ())]
    found = [simplest, replace(simplest, gusty=gusty), *(Structure(*each, gusty) for each in sets)]
    return list(dict.fromkeys(found))
