"""ArduPlane's flight modes."""

MANUAL = 0
NAMES = {
    0: "MANUAL", 1: "CIRCLE", 2: "STABILIZE", 3: "TRAINING", 4: "ACRO", 5: "FBWA", 6: "FBWB",
    7: "CRUISE", 8: "AUTOTUNE", 10: "AUTO", 11: "RTL", 12: "LOITER", 13: "TAKEOFF",
    14: "AVOID_ADSB", 15: "GUIDED", 16: "INITIALISING", 17: "QSTABILIZE", 18: "QHOVER",
    19: "QLOITER", 20: "QLAND", 21: "QRTL", 22: "QAUTOTUNE", 23: "QACRO", 24: "THERMAL",
    25: "LOITER_ALT_QLAND", 26: "AUTOLAND",
}  # fmt: skip
BLOCKING_BIT = {0: 0, 1: 1, 2: 2, 3: 3, 4: 4, 5: 5, 6: 6, 7: 7, 8: 8, 10: 9, 12: 10, 13: 11, 15: 13}
"""The modes that we take over from, each with its bit in FLTMODE_GCSBLOCK.

The others hover, land or are the autopilot's answer to some trouble.
"""


def mode_name(mode: int) -> str:
    """Return the name that a ground station shows."""
    return NAMES.get(mode, f"mode {mode}")
