"""ROS 2 bag output: the messages, and the files that hold them."""
