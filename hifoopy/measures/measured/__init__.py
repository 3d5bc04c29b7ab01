"""Stability and norms of loops round measured responses."""
