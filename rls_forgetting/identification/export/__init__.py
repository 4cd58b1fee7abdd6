"""What other programs take from a fit: parameters, matrices and tables."""
