"""Unit step responses: their simulation, and the overshoot, settling time, peak and integral read from it."""
