"""The worst case over a box of real values: searched for, and proved by a bound on μ."""
