"""Holds a fit against the flight: its frequency response, changes, and the verdict."""
