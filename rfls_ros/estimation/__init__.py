"""The paper, for any linear model. Knows nothing of targets, files or ROS."""
