"""The least favorable model, the gains, and the errors under it."""
