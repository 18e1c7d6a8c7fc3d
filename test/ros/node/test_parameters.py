"""ros2 param load: a sorted file, each value's type guessed from its text, in one request."""

import signal

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

import yaml
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter

from test.ros.harness import assert_equal
from test.streams import stream, track


def dump(tracker):
    listed = tracker.call("list_parameters", ListParameters.Request(), ListParameters)
    names = sorted(listed.result.names)
    values = tracker.call(
        "get_parameters", GetParameters.Request(names=names), GetParameters
    ).values
    fields = {1: "bool", 2: "integer", 3: "double", 4: "string", 8: "double_array"}
    plain = [getattr(value, f"{fields[value.type]}_value") for value in values]
    return {n: v.tolist() if hasattr(v, "tolist") else v for n, v in zip(names, plain, strict=True)}


def load(tracker, values):
    """Returns the refusals."""
    request = SetParameters.Request()
    for name, value in sorted(values.items()):
        guess = yaml.safe_load(str(value))
        if guess is None or (isinstance(guess, list) and len(set(map(type, guess))) > 1):
            guess = str(value)
        request.parameters.append(Parameter(name, value=guess).to_parameter_msg())
    results = tracker.call("set_parameters", request, SetParameters).results
    return {n: r.reason for n, r in zip(sorted(values), results, strict=True) if not r.successful}


def test_a_whole_dump_loads(ros):
    wanted = {"dimensions": 3, "measurement.variance": [1e-06, 0.2, 0.3], "lag": 5}
    wanted |= {"outputs.child_frame": "7", "measurement.topic": "b", "sensors.b.topic": "position"}
    source = ros.tracker(wanted, namespace="source")
    values = dump(source)
    source.process.send_signal(signal.SIGINT)
    tracker = ros.tracker({"measurement.variance": [0.5, 0.5]})
    assert load(tracker, values) == {} and dump(tracker) == values
    ros.sensor("/b").send(stream(30))
    assert_equal(tracker.finish(30), track(stream(30), wanted))


def test_bad_values_are_refused_and_the_rest_is_applied(ros):
    tracker = ros.tracker({"measurement.variance": [0.5, 0.5]})
    before = dump(tracker)
    assert "give one per axis" in load(tracker, {"dimensions": 3})["dimensions"]
    good = {"dimensions": 3, "measurement.variance": [0.1, 0.2, 0.3], "use_sim_time": True}
    refused = load(tracker, good | {"lag": -3, "measurement.topic": "a b", "tolerence": 0.1})
    assert set(refused) == {"lag", "measurement.topic", "tolerence"}
    assert "lag is -3" in refused["lag"] and "did you mean 'tolerance'" in refused["tolerence"]
    assert dump(tracker) == before | good
    ros.wait(lambda: ros.node.count_subscribers("/clock") == 2)  # rclpy's, and the tracker's


def test_the_command_line_overrides_a_file_s_value_of_another_type(ros):
    rules = "-p", "measurement.variance:=auto", "--param", "tolerance:=0.01"
    values = dump(ros.tracker({"measurement.variance": 2.0, "tolerance": 0, "lag": 7}, *rules))
    assert [values[n] for n in ("measurement.variance", "tolerance", "lag")] == ["auto", 0.01, 7]
