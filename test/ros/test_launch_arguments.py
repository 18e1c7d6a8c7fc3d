"""What the launch file makes of its arguments. This needs no ROS."""

import pytest

from rfls_ros import InputError, Parameters
from rfls_ros.ros.launch_arguments import ARGUMENTS, given_parameters, ignored, with_auto

DEFAULTS = {name: default for name, (default, _) in ARGUMENTS.items()}


def test_every_parameter_is_an_argument_that_leaves_the_file_alone_until_it_is_given():
    assert set(Parameters()) <= set(ARGUMENTS) and given_parameters(DEFAULTS) == {}
    typed = {name: str(value) or '""' for name, value in Parameters().items()}
    assert given_parameters(DEFAULTS | typed) == dict(Parameters())


@pytest.mark.parametrize("text", ["007", "1e3", "y", "true", "null", "a: b", "[x]", "#1", "*"])
def test_text_stays_text(text):
    names = "frame", "sensors.cam.child_frame"
    assert given_parameters(dict.fromkeys(names, text)) == dict.fromkeys(names, text)


def test_topic_is_short_for_the_parameter():
    assert given_parameters(DEFAULTS | {"topic": "/a"}) == {"measurement.topic": "/a"}
    with pytest.raises(InputError, match="give one of them"):
        given_parameters({"topic": "/a", "measurement.topic": "/b"})


def test_auto_covers_this_nodes_sensors_and_yields_to_an_argument(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "/a/rfls_tracker: {ros__parameters: {sensors: {cam: {topic: c}}, measurment: {topic: m}}}\n"
        "/b/rfls_tracker: {ros__parameters: {sensors: {other: {topic: o}}}}\n"
    )
    given = {"sensors.uwb.topic": "u", "measurement.variance": 0.5}
    learnt = ["model.maneuver_variance", "measurement.drift_variance"]
    learnt += [f"sensors.{s}.{n}" for s in ("cam", "uwb") for n in ("variance", "drift_variance")]
    learnt += ["max_gap", "targets.timeout", "reorder_window"]
    values = with_auto(given, tmp_path / "p.yaml", "/a/rfls_tracker")
    assert values == dict.fromkeys(learnt, "auto") | given


@pytest.mark.parametrize(
    ("name", "meant", "told_when_included"),
    [
        ("tolerence", "tolerance", True),
        ("param_file", "params_file", True),
        ("model.q", "model.maneuver_variance", True),
        ("sensors.cam.topik", "sensors.cam.topic", True),
        ("variance", "measurement.variance", False),
        ("L", "lag", False),
    ],
)
def test_a_misspelt_argument_is_named(name, meant, told_when_included):
    (fault,) = ignored([*ARGUMENTS, "sensors.cam.topic", "launch-prefix", name], included=False)
    assert repr(name) in fault and f"did you mean {meant!r}" in fault
    assert list(ignored([name], included=True)) == [fault] * told_when_included


def test_a_parents_own_arguments_are_no_mistake():
    theirs = "map slam use_namespace use_rviz frame_id ros_namespace global_params log_level"
    assert list(ignored(theirs.split(), included=True)) == []
