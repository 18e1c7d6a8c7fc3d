"""The launch file, where ROS's launch tools and a colcon build of this package are at hand."""

import shutil
import signal
import subprocess

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, which the ROS wheels lack")

from ament_index_python.packages import get_packages_with_prefixes

from rfls_ros.recordings.writer import write_measurements
from test.ros.harness import Remote, assert_equal
from test.streams import circle, stream, track

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2") or "rfls" not in get_packages_with_prefixes(),
    reason="needs the ros2 command and a sourced colcon build of rfls",
)

INCLUDER = """
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare

def tracker(**arguments):
    file = PathJoinSubstitution([FindPackageShare("rfls"), "launch", "tracker.launch.py"])
    source = PythonLaunchDescriptionSource(file)
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])

def generate_launch_description():
    return LaunchDescription([tracker(namespace="a", topic="/tag"), tracker(namespace="b")])
"""


def launch(ros, *words):
    ros.logs.append(ros.folder / "launch.txt")
    log = ros.stack.enter_context(ros.logs[-1].open("w"))
    process = subprocess.Popen(["ros2", "launch", *words], stdout=log, stderr=log, cwd=ros.folder)
    ros.stack.callback(process.wait, 30)
    ros.stack.callback(process.send_signal, signal.SIGINT)
    return process


def test_a_bag_is_played_and_flushed(ros, tmp_path):
    write_measurements(tmp_path / "bag", {"/a": circle(200, seed=1)[:2], "/b": circle(200)[:2]})
    parameters = "rfls_tracker: {ros__parameters: {lag: 150, measurement: {topic: a}}}"
    (tmp_path / "p.yaml").write_text(parameters)
    words = "bag:=bag", "topic:=b", "rate:=5", "params_file:=p.yaml"
    tracker = Remote(ros, "/rfls_tracker", launch(ros, "rfls", "tracker.launch.py", *words))
    assert_equal(tracker.collect(200), track(stream(200), {"lag": 150}))


def test_it_can_be_included_twice(ros, tmp_path):
    (tmp_path / "two.launch.py").write_text(INCLUDER)
    process = launch(ros, "two.launch.py")
    for name, topic, count in [("a", "/tag", 30), ("b", "/b/position", 40)]:
        tracker = Remote(ros, f"/{name}/rfls_tracker", process)
        ros.sensor(topic).send(stream(count))
        assert_equal(tracker.finish(count), track(stream(count)))
