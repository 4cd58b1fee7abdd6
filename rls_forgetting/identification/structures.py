"""The sets of terms that an axis's model may have, simplest first, given what a log holds."""

from collections.abc import Collection

from rls_forgetting.aircraft.axes import Axis
from rls_forgetting.identification.equation import Rebuilt, Structure

FLOW = {"roll": "beta", "pitch": "alpha", "yaw": "beta"}
"""The flow angle that moves each axis."""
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
    flow = FLOW[axis.name]
    own = ("roll",) if axis.name == "roll" and angle else ()
    cross = tuple(name for name in axis.cross if name in present and name != flow)
    rebuilt = tuple(term for term in REBUILT[axis.name] if term.signal in present)
    if axis.name == "roll":
        found = [Structure(own), *(Structure((*own, name)) for name in cross)]
        found.append(Structure(own + cross))
        if "yaw_rate" in present:
            found.append(Structure(own + cross, rebuilt))
    else:
        found = [Structure((), rebuilt[:1]), Structure(cross, rebuilt)]
    if flow in present:
        found += [Structure((*own, flow)), Structure((*own, *cross, flow))]
    return list(dict.fromkeys(found))
