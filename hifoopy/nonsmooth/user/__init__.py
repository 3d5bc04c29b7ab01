"""The user's problem, in SciPy's conventions and in any units, made into one that the methods can solve."""
