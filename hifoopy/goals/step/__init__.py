"""The goals on a unit step response."""
