"""The vocabulary: axes, terms and states."""
