"""The MAVLink link to an autopilot, and the rules for taking and giving back control."""
