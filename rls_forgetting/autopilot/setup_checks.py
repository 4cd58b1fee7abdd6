"""What must be true of ArduPlane's parameters. Each problem names one, and the value to set."""

import math
from collections.abc import Iterator

from rls_forgetting.autopilot.modes import BLOCKING_BIT, MANUAL, mode_name
from rls_forgetting.autopilot.wiring import CHANNELS, CUT_OFF, GCS_ID, MAPS, Wiring

# Seconds. A shorter override lapses between two commands; a longer one outlives us too long.
SHORTEST_OVERRIDE, ADVISED_OVERRIDE, LONGEST_OVERRIDE = 0.1, 0.2, 0.4
# Bits of RC_OPTIONS.
IGNORES_RECEIVER, IGNORES_OVERRIDES, REVERSES_SWITCHES = 1, 2, 128
# ArduPilot takes no pulse outside this range for a stick's.
SHORTEST_PULSE, LONGEST_PULSE = 800, 2200


def setup_problems(wiring: Wiring, system_id: int) -> list[str]:
    """Return everything in the parameters that forbids engaging."""
    if missing := wiring.missing:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        return [f"the autopilot has not told us {missing[0]}{more}; wait, or check the link"]
    return [*_overrides(wiring, system_id), *_channels(wiring), *_surfaces(wiring)]


def mode_problems(wiring: Wiring, mode: int) -> Iterator[str]:
    """Yield what would keep us from leaving this mode for MANUAL, or from coming back to it."""
    if mode not in BLOCKING_BIT:
        yield f"the aircraft is in {mode_name(mode)}; switch to FBWA first"
    elif mode != MANUAL:
        blocked = int(wiring.values.get("FLTMODE_GCSBLOCK", 0))
        needed = 1 << BLOCKING_BIT[MANUAL] | 1 << BLOCKING_BIT[mode]
        if blocked & needed:
            yield (
                f"we may not switch between MANUAL and {mode_name(mode)}: "
                f"set FLTMODE_GCSBLOCK to {blocked & ~needed}"
            )


def _overrides(wiring: Wiring, system_id: int) -> Iterator[str]:
    values, name = wiring.values, wiring.name_of(GCS_ID)
    if not values[name] <= system_id <= max(values[name], values.get("MAV_GCS_SYSID_HI", 0)):
        yield (
            f"only system {values[name]:g} is obeyed: set {name} to {system_id}, "
            f"or our system_id to {values[name]:g}"
        )
    held = round(values["RC_OVERRIDE_TIME"], 3)
    if not SHORTEST_OVERRIDE <= held <= LONGEST_OVERRIDE:
        effect = "be held for ever" if held < 0 else f"be held for {held:g} s"
        yield f"our last command would {effect}: set RC_OVERRIDE_TIME to {ADVISED_OVERRIDE:g}"
    options, forbidden = int(values["RC_OPTIONS"]), IGNORES_RECEIVER | IGNORES_OVERRIDES
    if options & forbidden:
        ignored = "the pilot's receiver is" if options & IGNORES_RECEIVER else "overrides are"
        yield f"{ignored} ignored: set RC_OPTIONS to {options & ~forbidden}"


def _channels(wiring: Wiring) -> Iterator[str]:
    values = wiring.values
    mapped = [values[name] for name in MAPS]
    if not wiring.cut_offs:
        taken = (*mapped, *wiring.mode_switches)
        free = (n for n in CHANNELS[4:] if not values[f"RC{n}_OPTION"] and n not in taken)
        yield (
            f"the pilot has no switch that cuts overrides: set RC{next(free, 'n')}_OPTION to "
            f"{CUT_OFF}, or that of another channel with a switch"
        )
    for name, channel in zip(MAPS, mapped, strict=True):
        if channel not in CHANNELS or mapped.count(channel) > 1:
            yield f"{name} is {channel:g}: set it to a channel of its own, from 1 to 16"
            return
    for stick in wiring.sticks().values():
        n, low, trim, high, _ = stick.travel
        if n in wiring.mode_switches or values[f"RC{n}_OPTION"]:
            name = f"RC{n}_OPTION" if values[f"RC{n}_OPTION"] else "FLTMODE_CH"
            yield f"we would move a switch on channel {n}: set {name} to 0, and use another"
        if not SHORTEST_PULSE <= low < trim < high <= LONGEST_PULSE:
            yield (
                f"RC{n}_MIN, RC{n}_TRIM and RC{n}_MAX are {low:g}, {trim:g} and {high:g}: "
                "calibrate the radio, for about 1000, 1500 and 2000"
            )


def _surfaces(wiring: Wiring) -> Iterator[str]:
    if wiring.values["RUDDER_ONLY"]:
        yield "roll is flown by the rudder stick: set RUDDER_ONLY to 0, if there are ailerons"
    mask = int(wiring.values.get("MANUAL_RCMASK", 0))
    ours = sum(1 << (output - 1) for output in wiring.outputs)
    if mask & ours:
        yield f"MANUAL bypasses the mixers: set MANUAL_RCMASK to {mask & ~ours}"
    demands = wiring.demands(lambda output: 1500.0)
    for surface, function in (("aileron", 4), ("elevator", 19)):
        if math.isnan(demands[surface]):
            yield (
                f"no servo that can move is the {surface}: set its SERVOn_FUNCTION to {function}, "
                "with SERVOn_TRIM between SERVOn_MIN and SERVOn_MAX"
            )
