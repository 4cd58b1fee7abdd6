"""From the chosen signals to the rows of one axis, in SI units."""
