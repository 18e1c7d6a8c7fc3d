"""What the node reads: sensors, transforms and the clock."""
