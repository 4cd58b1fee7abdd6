"""Reads flight logs of any format into rows of SI signals: see `flight.load_flight`."""
