"""Code, commands and launch files written for each release still work."""

import json
from pathlib import Path

import numpy as np
import pytest

import rfls_ros
from rfls_ros.ros.launch_arguments import ARGUMENTS
from test.compatibility import release

RELEASES = [Path(__file__).with_name(version) for version in ("0.1.0", "0.2.0")]
each_release = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
TOPICS = {
    "/rfls_tracker/smoothed": "nav_msgs/msg/Odometry",
    "/rfls_tracker/smoothed_pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "/rfls_tracker/smoothed_acceleration": "geometry_msgs/msg/AccelWithCovarianceStamped",
    "/rfls_tracker/smoothed_fix": "sensor_msgs/msg/NavSatFix",
    "/rfls_tracker/latest": "nav_msgs/msg/Odometry",
    "/rfls_tracker/predicted": "nav_msgs/msg/Odometry",
    "/rfls_tracker/path": "nav_msgs/msg/Path",
    "/rfls_tracker/markers": "visualization_msgs/msg/MarkerArray",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
SERVICES = {f"/rfls_tracker/{name}": "std_srvs/srv/Trigger" for name in ("flush", "reset")}


def released(folder, what):
    return json.loads((folder / f"{what}.json").read_text())


def takes_every_old_call(old, new):
    """Parameters keep their place, kind and default, and new ones are optional."""
    by_place = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
    added = [parameter for parameter in new if parameter not in old]
    return (
        new[: len(by_place)] == by_place
        and all(parameter in new for parameter in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@each_release
def test_public_names_keep_their_signatures(folder):
    old, new = released(folder, "names"), release.names()
    assert {"smooth", "Tracker.update", "Track.means"} <= set(old) <= set(new)
    assert {n: new[n] for n in old if old[n] and not takes_every_old_call(old[n], new[n])} == {}


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2: 0, True),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, b=2, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_a_changed_signature_is_noticed(new, is_compatible):
    old = release.signature_of(lambda a, b=1, *, c=2: 0)
    assert takes_every_old_call(old, release.signature_of(new)) == is_compatible


@each_release
def test_parameters_keep_their_defaults(folder):
    old, new = released(folder, "parameters"), rfls_ros.Parameters()
    assert {name: repr(new[name]) for name in old} == {name: repr(old[name]) for name in old}


@each_release
def test_commands_keep_their_options(folder):
    new = release.options()
    for name, (default, required, choices) in released(folder, "options").items():
        new_default, new_required, new_choices = new.pop(name)
        assert new_default == default and new_required <= required, name
        assert not new_choices or (choices and set(choices) <= set(new_choices)), name
    commands = {name.split()[0] for name in released(folder, "options")}
    assert [name for name in new if new[name][1] and name.split()[0] in commands] == []


def test_launch_arguments_keep_their_defaults():
    # use_sim_time was "false", which set nothing, as the empty default now does.
    old = {"topic": "", "namespace": "", "use_sim_time": "", "bag": "", "rate": "1.0"}
    assert {name: ARGUMENTS[name][0] for name in old} == old
    assert ARGUMENTS["rviz"][0] == "false" and "params_file" in ARGUMENTS
    old = released(RELEASES[1], "launch")
    assert {name: ARGUMENTS[name][0] for name in old} == old


@each_release
def test_the_python_api_gives_the_same_numbers(folder):
    table = np.loadtxt(folder / "uneven.csv", delimiter=",", skiprows=1)
    new = release.numbers(table[:, 0], table[:, 1:])
    for name, values in released(folder, "numbers").items():
        tolerance = 1e-5 if name == "estimate_parameters" else 1e-9  # an optimiser's
        np.testing.assert_allclose(new[name], values, tolerance, tolerance, err_msg=name)


def test_the_node_keeps_its_topics_and_services(ros):
    ros.tracker()

    def offers(expected, ask):
        found = dict(ask("rfls_tracker", "/"))
        return all(found.get(name) == [kind] for name, kind in expected.items())

    ros.wait(lambda: ("rfls_tracker", "/") in ros.node.get_node_names_and_namespaces())
    ros.wait(lambda: offers(TOPICS, ros.node.get_publisher_names_and_types_by_node))
    ros.wait(lambda: offers(SERVICES, ros.node.get_service_names_and_types_by_node))
    for topic in TOPICS:
        qos = ros.node.get_publishers_info_by_topic(topic)[0].qos_profile
        assert (qos.reliability.name, qos.durability.name) == ("RELIABLE", "VOLATILE")
