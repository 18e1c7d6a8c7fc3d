"""Our parameters as a node's."""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter

from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import is_owned_by_ros
from rfls_ros.parameters.values import Parameters, definition_of


def last_overrides(words: Sequence[str]) -> list[str]:
    """The command line's last source of parameters, to be given to the node once more.

    Of two values for one name, rclpy takes a number before a text or a list, whichever came
    last: `-p measurement.variance:=auto` would lose to a file. A node's own arguments do win.
    """
    file: list[str] = []
    rules: list[str] = []
    for option, value in pairwise(words):
        if option == "--params-file":
            file, rules = [option, value], []
        elif option in ("-p", "--param"):
            rules += option, value
    return ["--ros-args", *(rules or file)]


def declare_parameters(node: Node) -> Parameters:
    """Read and check what the node has been given, and declare every parameter."""
    given = {}
    # rclpy has no public view of the overrides that have not been declared.
    for name, override in (node._parameter_overrides | node.get_parameters_by_prefix("")).items():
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
    _declare_missing(node, parameters)
    return parameters


class ParameterServer:
    """Hands each change to `apply`, which raises InputError to refuse it.

    `ros2 param load` sends a file as one request, which rclpy would set one by one: values that
    are only valid together would fail. So that service is answered here.
    """

    def __init__(
        self, node: Node, parameters: Parameters, apply: Callable[[Parameters], None]
    ) -> None:
        self._node, self._parameters, self._apply = node, parameters, apply
        node.add_on_set_parameters_callback(self._on_set)
        for service in node.services:
            if service.srv_type is SetParameters:
                self._service, self._usual_answer = service, service.callback
                service.callback = self._on_request

    def close(self) -> None:
        self._node.remove_on_set_parameters_callback(self._on_set)
        self._service.callback = self._usual_answer

    def _on_set(self, changes: Sequence[Parameter]) -> SetParametersResult:
        try:
            self._change({c.name: _parsed(c) for c in changes if not is_owned_by_ros(c.name)})
        except InputError as error:
            return self._refusal(error)
        return SetParametersResult(successful=True)

    def _on_request(self, request: Any, response: Any) -> Any:
        changes = [Parameter.from_parameter_msg(message) for message in request.parameters]
        values, results = {}, {}
        for change in changes:
            try:
                if is_owned_by_ros(change.name):
                    results[change.name] = self._set_for_ros(change)
                else:
                    values[change.name] = _parsed(change)
            except InputError as error:
                results[change.name] = self._refusal(error)
        results |= {name: self._refusal(error) for name, error in self._load(values).items()}
        _declare_missing(self._node, self._parameters)
        if accepted := [name for name in values if name not in results]:
            self._node.set_parameters_atomically(
                [Parameter(name, value=_for_ros(values[name])) for name in accepted]
            )
        success = SetParametersResult(successful=True)
        response.results = [results.get(change.name, success) for change in changes]
        return response

    def _load(self, values: dict[str, Any]) -> dict[str, InputError]:
        """Apply all at once, or else all that can be in any order. Returns the refusals."""
        with suppress(InputError):
            self._change(values)
            return {}
        while True:
            refused = {}
            for name, value in values.items():
                try:
                    self._change({name: value})
                except InputError as error:
                    refused[name] = error
            if len(refused) == len(values):
                return refused
            values = {name: values[name] for name in refused}

    def _change(self, values: dict[str, Any]) -> None:
        changed = {n: value for n, value in values.items() if value != self._parameters.get(n)}
        if changed:
            new = self._parameters.updated(changed)
            self._apply(new)
            self._parameters = new
            for name in changed:
                self._node.get_logger().info(f"{name} is now {new[name]}")

    def _set_for_ros(self, change: Parameter) -> SetParametersResult:
        """A dump holds read-only parameters too, which is no fault while they stay the same."""
        if not self._node.has_parameter(change.name):
            raise InputError(f"this node has no parameter {change.name!r:.80}")
        if change.value == self._node.get_parameter(change.name).value:
            return SetParametersResult(successful=True)
        return self._node.set_parameters_atomically([change])

    def _refusal(self, error: InputError) -> SetParametersResult:
        self._node.get_logger().warning(f"refused: {error}")
        return SetParametersResult(successful=False, reason=str(error))


def _declare_missing(node: Node, parameters: Parameters) -> None:
    for name, value in parameters.items():
        if not node.has_parameter(name):
            definition = definition_of(name)
            effect = "" if definition.live else " Changing it flushes and restarts the track."
            descriptor = ParameterDescriptor(
                description=definition.description + effect,
                additional_constraints=definition.allowed,
                dynamic_typing=True,  # so that 5 serves for 5.0, and a list for a number
            )
            node.declare_parameter(name, _for_ros(value), descriptor, ignore_override=True)


def _parsed(change: Parameter) -> Any:
    """ros2 param guesses types anew: the text 7 comes as a number, and [1e-06, 0.1] as text."""
    definition, value = definition_of(change.name), _plain(change)
    if value is None:
        raise InputError(f"{change.name} cannot be unset")
    if definition.kind == "text":
        value = str(value) if type(value) is int else value
    elif isinstance(value, str) and value.startswith("["):
        value = value.strip("[]").split(",")
    return definition.parse(value)


def _plain(parameter: Parameter) -> Any:
    """rclpy gives a list of numbers as an array.array."""
    return parameter.value.tolist() if hasattr(parameter.value, "tolist") else parameter.value


def _for_ros(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value
