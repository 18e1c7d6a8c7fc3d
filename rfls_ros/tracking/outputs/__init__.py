"""The estimates' way out, and what is added to them: an orientation, and a prediction."""
