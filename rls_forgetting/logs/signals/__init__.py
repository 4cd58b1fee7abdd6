"""From channels to a `Flight`: stamps, bad samples, angles, units, and the rows of an axis."""
