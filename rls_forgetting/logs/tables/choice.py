"""Which columns of a log's tables fill a role or are a flag, by their names."""

import re
from contextlib import suppress

from rls_forgetting.aircraft.axes import AXES
from rls_forgetting.errors import InputError
from rls_forgetting.logs.roles.dialects.known import among
from rls_forgetting.logs.roles.picks import Pick, quaternions_among
from rls_forgetting.logs.source import DISARMED, HOVERING, ON_GROUND, Flag, ambiguous
from rls_forgetting.logs.tables.columns import Column, Columns

FLAG_COLUMNS = {
    "armed": (DISARMED, 0),
    "disarmed": (DISARMED, 1),
    "landed": (ON_GROUND, 1),
    "hovering": (HOVERING, 1),
}
_Z_UP = re.compile(r"orientation|rotation|angular.velocity|twist.angular")
"""ROS's names, which go with its forward-left-up body frame."""


def column_for(columns: Columns, role: str, picks: dict[str, Pick], exactly: bool) -> Column | None:
    """The column that is named for a role, if possible in the table of the roll."""
    beside = columns.by_name[picks["roll"].channels[0]].table if "roll" in picks else None
    column = columns.found(role, exactly, beside)
    if not column or column.endings[-1].stem not in ("q", "r"):
        return column
    # Without the rest of its axis, it may as well be a dynamic pressure or a reference.
    axis = next(axis for axis in AXES.values() if axis.rate == role)
    has_all_rates = {"p", "q", "r"} <= {other.endings[-1].stem for other in columns.all}
    return column if axis.name in picks or axis.surface in picks or has_all_rates else None


def attitude_among(columns: Columns) -> Pick | None:
    """The one quaternion that is the aircraft's attitude."""
    wholes = quaternions_among(columns.names)
    names = [name for name in wholes if not re.search(r"setpoint|q_?d$|(^|\W)e$", name)]
    names = names or [name for name in wholes if name == "e"]
    names = [name for name in names if re.search(r"imu.data\W", name)] or names
    if len(names) > 1:
        raise ambiguous("roll", names)
    return in_aircraft_axes(wholes[names[0]]) if names else None


def in_aircraft_axes(pick: Pick) -> Pick:
    """An attitude, or an angle or rate about y or z, turned over if its name is ROS's."""
    return pick.from_z_up() if _Z_UP.search(pick.label) else pick


def flags_among(columns: Columns) -> list[Flag]:
    """The columns that say when the aircraft is not flying on its wings."""
    flags = []
    for role, (cause, value) in FLAG_COLUMNS.items():
        with suppress(InputError):
            if column := columns.found(role, exactly=False):
                flags.append(Flag(cause, column.name, among(value)))
    return flags
