"""An aircraft's model from a whole flight. Start at `assessment.assess`."""
