"""The values that reach a user: each from independent methods, with an estimate of its error and any doubt in words."""
