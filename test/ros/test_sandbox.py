import os
from contextlib import ExitStack

from rfls_ros.ros.sandbox.processes import private_network


def test_networks_that_are_open_at_once_have_different_domains():
    before, domains = dict(os.environ), set()
    with ExitStack() as stack:
        for _ in range(40):  # by chance alone, two of them would be the same
            stack.enter_context(private_network())
            domains.add(os.environ["ROS_DOMAIN_ID"])
    assert len(domains) == 40 and dict(os.environ) == before
