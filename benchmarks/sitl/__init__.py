"""Flights in the simulators of ArduPlane and PX4, and the benchmarks that need them."""
