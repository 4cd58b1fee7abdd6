"""The reference model, the control designs, the supervisor, and `AdaptiveLoop`."""
