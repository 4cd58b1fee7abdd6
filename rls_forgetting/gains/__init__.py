"""Gains for an autopilot's own roll and pitch controllers, designed on an identified model."""
