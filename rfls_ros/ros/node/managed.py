"""The tracker as a managed node, with the bond that Nav2's lifecycle manager expects."""

import uuid
from collections.abc import Callable
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn

from rfls_ros.errors import InputError
from rfls_ros.ros.messages import message_class
from rfls_ros.ros.node.tracker import TrackerNode

_HEARTBEAT, _BOND_TIMEOUT = 0.1, 4.0  # seconds, as in Nav2's own servers


class ManagedTracker(LifecycleNodeMixin, TrackerNode):
    """Until it is configured, any parameter can be set: configuring checks them."""

    def __init__(self, *, is_recorded: bool = False) -> None:
        TrackerNode.__init__(self, is_recorded=is_recorded, allow_undeclared_parameters=True)
        LifecycleNodeMixin.__init__(self)
        self._change_state = self._service_change_state.callback
        self._service_change_state.callback = self._on_change_state
        self._lasting = [*self.publishers, *self.services]
        self._is_configured = False

    def on_configure(self, _: Any) -> Any:
        return self._attempt(self.configure, self._offer_bond)

    def on_activate(self, _: Any) -> Any:
        return self._attempt(self.activate, self._keep_bond)

    def on_deactivate(self, _: Any) -> Any:
        return self._attempt(self.deactivate)

    def on_cleanup(self, _: Any) -> Any:
        return self._attempt(self.deactivate, self._release)

    on_shutdown = on_cleanup

    def _attempt(self, *steps: Callable[[], None]) -> Any:
        """rclpy would swallow the reason."""
        try:
            for step in steps:
                step()
        except Exception as error:
            self.get_logger().error(str(error) if isinstance(error, InputError) else repr(error))
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _on_change_state(self, request: Any, response: Any) -> Any:
        """Before Kilted, a transition that the state does not have would end the process."""
        try:
            return self._change_state(request, response)
        except rclpy_implementation.RCLError:
            self.get_logger().error(f"this state has no transition {request.transition.id}")
            return response

    def _release(self) -> None:
        if self._is_configured:
            self._server.close()
        self._is_configured = False
        for publisher in set(self.publishers).difference(self._lasting):
            self.destroy_publisher(publisher)
        for service in set(self.services).difference(self._lasting):
            self.destroy_service(service)

    def _offer_bond(self) -> None:
        self._is_configured, self._bond = True, None
        try:
            self._bond = self.create_publisher(message_class("bond/msg/Status"), "bond", 5)
        except InputError:
            self.get_logger().info("bond is not installed: give Nav2's manager bond_timeout 0.0")

    def _keep_bond(self) -> None:
        """The manager knows it by the node's name, and takes its silence for a crash."""
        if not (bond := self._bond):
            return
        beat = bond.msg_type(id=self.get_name(), instance_id=str(uuid.uuid4()), active=True)
        beat.heartbeat_period, beat.heartbeat_timeout = _HEARTBEAT, _BOND_TIMEOUT
        self._every(_HEARTBEAT, lambda: bond.publish(beat), self._steady)
