"""Measures of systems with delays, all from the exact equations: roots, norms and step responses."""
