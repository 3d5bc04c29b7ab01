"""Measures that need only a frequency response, whoever computes it: μ, and the margins of a loop."""
