"""The launch file, where ROS's launch tools and a colcon build of this package are at hand."""

import re
import shutil
import signal
import subprocess

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, which the ROS wheels lack")

from ament_index_python.packages import get_packages_with_prefixes
from lifecycle_msgs.srv import GetState
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from rfls_ros.recordings.writer import write_measurements
from test.conftest import ROOT
from test.ros.harness import Remote, assert_equal
from test.streams import circle, stream, track

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2") or "rfls" not in get_packages_with_prefixes(),
    reason="needs the ros2 command and a sourced colcon build of rfls",
)

OURS = "rfls", "tracker.launch.py"
EXAMPLES = dict(
    re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/launch.md").read_text("utf-8"), re.S)
)
EXAMPLES["yaml"] = """
launch:
- group:
    forwarding: false
    children:
    - include:
        file: $(find-pkg-share rfls)/launch/tracker.launch.py
        arg:
        - {name: namespace, value: tag1}
        - {name: topic, value: /uwb/tag1}
        - {name: lag, value: "5"}
"""


def launch(ros, *words):
    ros.logs.append(ros.folder / f"launch{len(ros.logs)}.txt")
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
    tracker = Remote(ros, "/rfls_tracker", launch(ros, *OURS, *words))
    assert_equal(tracker.collect(200), track(stream(200), {"lag": 150}))


def test_a_bag_with_several_topics_names_the_argument_that_chooses(ros, tmp_path):
    write_measurements(tmp_path / "bag", {"/a": circle(9)[:2], "/b": circle(9)[:2]})
    process = launch(ros, *OURS, "bag:=bag")
    ros.wait(lambda: process.poll() is not None)
    assert "topic:=/a" in ros.log() and "--topic" not in ros.log()


@pytest.mark.parametrize("keys", [("/**", "/a/rfls_tracker"), ("/a/rfls_tracker", "/**")])
def test_arguments_win_over_auto_and_auto_over_the_file(ros, tmp_path, keys):
    section = "{lag: 9, use_sim_time: true, max_gap: 7.0, sensors: {cam: {topic: c, variance: 2}}}"
    lines = [f"{key}: {{ros__parameters: {section}}}" for key in keys]
    lines += ["/b/rfls_tracker: {ros__parameters: {sensors: {other: {topic: o}}}}"]
    (tmp_path / "p.yaml").write_text("\n".join(lines))
    words = "params_file:=p.yaml namespace:=a auto:=true use_sim_time:=false lag:=5 tolerence:=0.01"
    texts = "frame:=1e3 outputs.child_frame:=y measurement.variance:=[1,1e-6]"
    tracker = Remote(ros, "/a/rfls_tracker", launch(ros, *OURS, *words.split(), *texts.split()))
    learnt = "model.maneuver_", "measurement.drift_", "sensors.cam.", "sensors.cam.drift_"
    expected = {f"{name}variance": "auto" for name in learnt} | {
        "lag": 5,
        "max_gap": 7,
        "use_sim_time": False,
        "frame": "1e3",
        "outputs.child_frame": "y",
        "measurement.variance": [1, 1e-6],
    }
    reply = tracker.call("get_parameters", GetParameters.Request(names=[*expected]), GetParameters)
    assert list(map(parameter_value_to_python, reply.values)) == list(expected.values())
    assert "'tolerence'; did you mean 'tolerance'?" in ros.log()


def test_a_bad_value_starts_nothing(ros):
    process = launch(ros, *OURS, "lag:=0")
    assert ros.wait(process.poll) == 1
    assert "lag is 0, but must be" in ros.log() and "process started" not in ros.log()


@pytest.mark.parametrize("language", ["python", "xml", "yaml"])
def test_an_include_takes_nothing_from_its_parent_or_its_sibling(ros, tmp_path, language):
    file = f"our.launch.{language.replace('python', 'py')}"
    (tmp_path / file).write_text(EXAMPLES[language])
    (tmp_path / "nav2.yaml").write_text("/**: {ros__parameters: {tolerance: 0.0}}")
    process = launch(ros, file, "params_file:=nav2.yaml", "frame:=other", "lag:=2")
    for name, lag in [("tag1", 5), ("tag2", 20)][: 2 if language == "python" else 1]:
        tracker = Remote(ros, f"/{name}/rfls_tracker", process)
        ros.sensor(f"/uwb/{name}").send(stream(30))
        assert_equal(tracker.finish(30), track(stream(30), {"lag": lag}))


def test_a_managed_tracker_starts_by_itself_unless_told_to_wait(ros):
    words = "lifecycle:=true", "lag:=5"
    launch(ros, *OURS, *words, "autostart:=false", "namespace:=waiting")
    tracker = Remote(ros, "/rfls_tracker", launch(ros, *OURS, *words))
    ros.sensor().send(stream(30))
    assert_equal(tracker.finish(30), track(stream(30), {"lag": 5}))
    for name, state in [("/rfls_tracker", "active"), ("/waiting/rfls_tracker", "unconfigured")]:
        tracker.clients["state"] = ros.node.create_client(GetState, f"{name}/get_state")
        assert tracker.call("state", GetState.Request()).current_state.label == state
