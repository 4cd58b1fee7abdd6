"""A real vehicle's attitude and surfaces in, states out."""
