"""Minimal realisations of rational matrices whose coefficients may depend on named values, in long arithmetic."""
