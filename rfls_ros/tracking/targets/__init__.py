"""Whose a measurement is, and each target's timeline."""
