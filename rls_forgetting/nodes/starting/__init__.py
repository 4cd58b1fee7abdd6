"""The ways to start nodes: as executables, from a launch file, and from `loop`."""
