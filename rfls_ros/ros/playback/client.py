"""Talking to a running tracker node."""

import time
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from std_srvs.srv import Trigger

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import is_owned_by_ros
from rfls_ros.parameters.values import Parameters

_PATIENCE, _ATTEMPT = 30.0, 3.0  # seconds


class TrackerClient:
    def __init__(self, node: Node, name: str) -> None:
        self._node = node
        try:
            self.name = str(node.resolve_topic_name(name, only_expand=True))
        except (RuntimeError, ValueError):
            raise InputError(f"{name!r} is not a valid node name") from None
        # Made now, so that it has long been matched when it is called.
        self._flush = node.create_client(Trigger, f"{self.name}/flush")

    def parameters(self) -> Parameters:
        """A managed node has none until it is configured, and only then offers `flush`."""
        lister = self._node.create_client(ListParameters, f"{self.name}/list_parameters")
        while not self._flush.wait_for_service(1.0):
            self._call(lister, ListParameters.Request())  # raises if there is no such node
        listed = self._call(lister, ListParameters.Request())
        names = [name for name in listed.result.names if not is_owned_by_ros(name)]
        getter = self._node.create_client(GetParameters, f"{self.name}/get_parameters")
        values = self._call(getter, GetParameters.Request(names=names))
        pairs = zip(names, values.values, strict=True)
        return Parameters({name: parameter_value_to_python(value) for name, value in pairs})

    def expand(self, topic: str) -> str:
        """The full name that the node gives a topic, before any remapping."""
        namespace, _, name = self.name.rpartition("/")
        return str(expand_topic_name(topic, name, namespace or "/"))

    def flush(self) -> str:
        return str(self._call(self._flush, Trigger.Request()).message)

    def _call(self, client: Any, request: Any) -> Any:
        """A call can be lost soon after discovery, and ours are all safe to repeat."""
        futures: list[Any] = []
        deadline, again = time.monotonic() + _PATIENCE, 0.0
        while (now := time.monotonic()) < deadline:
            if now > again and client.service_is_ready():
                futures.append(client.call_async(request))
                again = now + _ATTEMPT
            rclpy.spin_once(self._node, timeout_sec=0.05)
            for future in futures:
                if future.done():
                    return future.result()
        raise InputError(f"the node {self.name} does not answer: is it running, in this domain?")
