"""An aircraft's model from a whole flight: `assessment.assess`, or least squares in `result`."""
