"""Logs that are tables of numbers."""
