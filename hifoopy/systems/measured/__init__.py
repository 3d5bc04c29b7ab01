"""Plants that are known only by their frequency response."""
