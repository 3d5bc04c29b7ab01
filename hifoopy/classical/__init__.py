"""Riccati design, lower bounds and controller reduction."""
