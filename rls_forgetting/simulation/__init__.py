"""Simulated aircraft, and the closed-loop run."""
