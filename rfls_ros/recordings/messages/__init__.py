"""ROS messages as measurements. Duck-typed, so it serves rclpy's messages and a bag's alike."""
