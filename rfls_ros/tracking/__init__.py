"""From stamped positions to smoothed tracks. Knows nothing of files or ROS."""
