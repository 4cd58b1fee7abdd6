"""The logs that PX4 and ArduPilot write."""
