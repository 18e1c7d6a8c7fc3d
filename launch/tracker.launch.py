"""Start the tracker; optionally play a recording to it, and open RViz."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.utilities import make_namespace_absolute, prefix_namespace

from rfls_ros.parameters.sections import NODE_NAME
from rfls_ros.ros.launch_arguments import ARGUMENTS, given_parameters, ignored, with_auto

CONFIG = Path(get_package_share_directory("rfls")) / "config"


def generate_launch_description() -> LaunchDescription:
    defaults = {"params_file": str(CONFIG / "tracker.yaml")}
    declared = [
        DeclareLaunchArgument(name, default_value=defaults.get(name, default), description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    # In a group, so that a parent's `frame` or `lag` does not take our empty default.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=_nodes)])])


def _nodes(context: LaunchContext) -> list[Action]:
    given, logger = context.launch_configurations, get_logger(NODE_NAME)

    def is_true(name: str) -> bool:
        return IfCondition(given[name]).evaluate(context)

    for fault in ignored(given, included="rfls" not in sys.argv):
        logger.warning(f"ignored: {fault}")
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():  # launch_ros would warn, and run with the defaults
        raise FileNotFoundError(f"params_file {params_file} does not exist")
    values = given_parameters(given)
    namespace = prefix_namespace(given.get("ros_namespace"), given["namespace"])
    name = make_namespace_absolute(prefix_namespace(namespace, NODE_NAME))
    if is_true("auto"):
        values = with_auto(values, params_file, name)
    clock = {"use_sim_time": is_true("use_sim_time")} if given["use_sim_time"] else {}
    files = [params_file]
    if values := values | clock:
        logger.info("set by arguments: " + " ".join(f"{n}:={v}" for n, v in values.items()))
        files.append(_parameter_file(values))
    shared = {"namespace": given["namespace"], "output": "screen"}
    ours = {"package": "rfls", "on_exit": _on_exit if given["bag"] else None, **shared}
    flags = ["--recorded"] * bool(given["bag"])
    if is_true("lifecycle"):
        flags += ["--lifecycle"] + ["--autostart"] * is_true("autostart")
    tracker = {"executable": "tracker_node", "name": NODE_NAME, "arguments": flags}
    camera = [("~/view_frame", "/tf_static")] * is_true("rviz")
    nodes = [Node(parameters=files, remappings=camera, **tracker, **ours)]
    if given["bag"]:
        bag = str(Path(given["bag"]).expanduser().absolute())
        # A subscriber that is already running may take one DDS announcement period to be found.
        words = ["play", bag, f"--rate={given['rate']}", f"--tracker={NODE_NAME}", "--delay=3"]
        nodes.append(Node(executable="rfls", arguments=words, **ours))
    if is_true("rviz"):
        rviz = {"package": "rviz2", "executable": "rviz2", "arguments": _layout(f"{name[1:]}/view")}
        # First, so that nothing has been started if it is not installed.
        nodes.insert(0, Node(parameters=[clock], **rviz, **shared))
    return nodes


def _parameter_file(values: dict[str, Any]) -> Path:
    """launch_ros would write the texts `y` and `1e3` unquoted, and ROS read them as other types.

    The key is one that no user writes. Under the same key as the user's file, ROS would merge the
    two, and keep a number there against an `auto` here.
    """
    sections = {f"/**/**/{NODE_NAME}": {"ros__parameters": values}}
    with tempfile.NamedTemporaryFile("wb", prefix="launch_params_", delete=False) as file:
        file.write(json.dumps(sections, ensure_ascii=False).encode())
    return Path(file.name)


def _layout(frame: str) -> list[str]:
    """RViz's arguments. This frame is the only one that is known before the input has come."""
    text = (CONFIG / "tracker.rviz").read_text("utf-8")
    with tempfile.NamedTemporaryFile("w", prefix="tracker_", suffix=".rviz", delete=False) as file:
        file.write(text.replace(f"Frame: {NODE_NAME}/view", f"Frame: {frame}"))
    return ["-d", file.name, "-f", frame]


def _on_exit(event: ProcessExited, context: LaunchContext) -> Action | None:
    failed = event.returncode and not context.is_shutdown
    return Shutdown(reason="the recording could not be played") if failed else None
