"""What is added to the estimates: an orientation, and a prediction."""
