"""The full check of a loop with uncertain values."""
