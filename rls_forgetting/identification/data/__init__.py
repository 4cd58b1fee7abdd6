"""Finds the flying in a log, screens it, and puts it on an even grid."""
