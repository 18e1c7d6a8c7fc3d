"""Start the tracker; optionally play a recording to it, and open RViz."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

CONFIG = Path(get_package_share_directory("rfls")) / "config"
NAME = "rfls_tracker"
ARGUMENTS = {
    "params_file": (str(CONFIG / "tracker.yaml"), "The tracker's parameter file."),
    "topic": ("", "The position topic; empty takes measurement.topic from the file."),
    "namespace": ("", "The namespace of the tracker and of its relative topics."),
    "use_sim_time": ("false", "Take receive times from /clock."),
    "bag": ("", "A bag, CSV or TUM file to play to the tracker, which is flushed at the end."),
    "rate": ("1.0", "How many times its recorded pace to play it at."),
    "rviz": ("false", "Open RViz on the path and the markers."),
}


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_nodes)])


def _nodes(context: LaunchContext) -> list[Action]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():  # launch_ros would warn, and run with the defaults
        raise FileNotFoundError(f"params_file {params_file} does not exist")
    clock = {}
    if IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context):
        clock["use_sim_time"] = True
    topic = {}
    if given["topic"]:
        topic["measurement.topic"] = ParameterValue(given["topic"], value_type=str)
    shared = {"namespace": given["namespace"], "output": "screen"}
    nodes = [
        Node(
            package="rfls",
            executable="tracker_node",
            name=NAME,
            parameters=[str(params_file), clock | topic],
            **shared,
        )
    ]
    if given["bag"]:
        bag = str(Path(given["bag"]).expanduser().absolute())
        # A subscriber that is already running may take one DDS announcement period to be found.
        words = ["play", bag, f"--rate={given['rate']}", f"--tracker={NAME}", "--delay=3"]
        player = Node(
            package="rfls", executable="rfls", arguments=words, on_exit=_on_played, **shared
        )
        nodes.append(player)
    if IfCondition(LaunchConfiguration("rviz")).evaluate(context):
        layout = ["-d", str(CONFIG / "tracker.rviz")]
        rviz = {"package": "rviz2", "executable": "rviz2", "arguments": layout}
        # First, so that nothing has been started if it is not installed.
        nodes.insert(0, Node(parameters=[clock], **rviz, **shared))
    return nodes


def _on_played(event: ProcessExited, context: LaunchContext) -> Action | None:
    failed = event.returncode and not context.is_shutdown
    return Shutdown(reason="the recording could not be played") if failed else None
