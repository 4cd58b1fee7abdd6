"""States in, an estimate out: screening, sampling, and the saved estimate."""
