"""Serialised messages, CDR or ROS 1, to rows."""
