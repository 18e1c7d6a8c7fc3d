"""The least that a node can do: a PointStamped in, an Odometry out. Its argument is an executor."""

import sys

from geometry_msgs.msg import PointStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from rfls_ros.ros.runtime import fastest_executor, ros_session


def main() -> None:
    with ros_session():
        node, odometry = Node("relay"), Odometry()
        publisher = node.create_publisher(Odometry, "/rfls_tracker/smoothed", 100)

        def relay(point: PointStamped) -> None:
            odometry.header, odometry.pose.pose.position = point.header, point.point
            publisher.publish(odometry)

        node.create_subscription(PointStamped, "/position", relay, 100)
        executor = SingleThreadedExecutor() if sys.argv[1] == "default" else fastest_executor()
        executor.add_node(node)
        while True:
            executor.spin_once(timeout_sec=0.1)


if __name__ == "__main__":
    main()
