"""The wanted response, the control designs, the supervisor, and `AdaptiveLoop`."""
