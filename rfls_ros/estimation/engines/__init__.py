"""Algorithms 1 and 2, the window form, and θ."""
