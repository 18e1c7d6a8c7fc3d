"""Choosing parameters from a recording. docs/tuning.md describes the method."""
