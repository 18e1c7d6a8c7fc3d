from contextlib import ExitStack

import pytest

from rfls_ros.ros.sandbox.processes import private_network


@pytest.fixture
def ros(tmp_path, monkeypatch):
    """A ROS graph of this test's own, on loopback."""
    pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")
    from test.ros.harness import Graph

    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    with private_network(), ExitStack() as stack:
        yield Graph(stack, tmp_path)
