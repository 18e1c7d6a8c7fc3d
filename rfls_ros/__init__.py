"""Robust fixed-lag smoothing of position measurements. Importing this package needs no ROS."""
