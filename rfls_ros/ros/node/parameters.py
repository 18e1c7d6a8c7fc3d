"""Our parameters as a node's."""

import sys
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import is_owned_by_ros
from rfls_ros.parameters.values import Parameters, definition_of


def declare_parameters(node: Node) -> Parameters:
    """Read and check what the node was started with, and declare every parameter."""
    given = {}
    # rclpy has no public view of the overrides that have not been declared.
    for name, override in node._parameter_overrides.items():
        if is_owned_by_ros(name):
            continue
        try:
            definition_of(name)
            given[name] = _plain(override)
        except InputError as error:
            node.get_logger().warning(f"ignored: {error}")
    if "--params-file" in sys.argv and not given:
        node.get_logger().warning(
            f"the parameter file sets nothing for {node.get_fully_qualified_name()}, so the "
            "defaults are used: key it by /**"
        )
    parameters = Parameters(given)
    for name, value in parameters.items():
        definition = definition_of(name)
        effect = "" if definition.live else " Changing it flushes and restarts the track."
        descriptor = ParameterDescriptor(
            description=definition.description + effect,
            additional_constraints=definition.allowed,
            dynamic_typing=True,  # so that 5 serves for 5.0, and a list for a number
        )
        value = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return parameters


def with_changes(parameters: Parameters, changes: Sequence[Parameter]) -> Parameters:
    ours = [change for change in changes if not is_owned_by_ros(change.name)]
    for change in ours:
        if change.value is None:
            raise InputError(f"{change.name} cannot be unset")
    return parameters.updated({change.name: _plain(change) for change in ours})


def _plain(parameter: Parameter) -> Any:
    """rclpy gives a list of numbers as an array.array."""
    return parameter.value.tolist() if hasattr(parameter.value, "tolist") else parameter.value
