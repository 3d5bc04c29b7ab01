"""Iterative measures of systems that are too large for dense work."""
