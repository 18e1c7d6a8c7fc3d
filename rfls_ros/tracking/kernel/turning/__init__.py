"""The orientation, smoothed by a second kernel of the same kind as the position's."""
