"""The node and the player: all that needs rclpy. Private."""
