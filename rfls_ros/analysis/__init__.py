"""What needs a whole recording, or none: tuning, scoring, trade-offs, simulation."""
