import itertools
import os
from contextlib import ExitStack

import pytest

from rfls_ros.ros.sandbox.processes import private_network

_DOMAINS = itertools.count(os.getpid())


@pytest.fixture
def ros(tmp_path, monkeypatch):
    """A ROS graph of this test's own, on loopback."""
    pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")
    from test.ros.harness import Graph

    variables = private_network() | {"ROS_DOMAIN_ID": str(20 + next(_DOMAINS) % 80)}
    for name, value in (variables | {"ROS_LOG_DIR": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)
    with ExitStack() as stack:
        yield Graph(stack, tmp_path)
