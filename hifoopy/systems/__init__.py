"""Plants, the loops round them, and the one door for python-control systems."""
