"""Cheap models to search on, each checked against the real plant."""
