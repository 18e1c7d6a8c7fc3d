"""The managed node's transitions, over DDS."""

import signal

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from visualization_msgs.msg import MarkerArray

from rfls_ros.recordings.writer import write_measurements
from test.ros.harness import Remote, assert_equal
from test.streams import circle, stream, track

ROWS, NAME = stream(90), "/rfls_tracker"


class Manager:
    def __init__(self, ros, parameters=None, *flags):
        self.ros = ros
        self.process = ros.start(parameters, "--", "--lifecycle", *flags)
        self._clients = {
            kind: ros.node.create_client(kind, f"{NAME}/{service}")
            for kind, service in [
                (GetState, "get_state"),
                (ChangeState, "change_state"),
                (SetParameters, "set_parameters"),
            ]
        }
        ros.wait(lambda: all(client.service_is_ready() for client in self._clients.values()))
        ros.pause(1)  # a call soon after discovery can be lost, and these cannot be repeated

    def _call(self, kind, **fields):
        future = self._clients[kind].call_async(kind.Request(**fields))
        self.ros.wait(future.done)
        return future.result()

    def state(self):
        return self._call(GetState).current_state.label

    def go(self, *names):
        """By number, as Nav2 asks. Returns whether each succeeded, and the last state."""
        steps = [Transition(id=getattr(Transition, f"TRANSITION_{n.upper()}")) for n in names]
        return all(self._call(ChangeState, transition=s).success for s in steps), self.state()

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self._call(SetParameters, parameters=parameters).results[0].successful


def test_it_tracks_only_while_active_and_deactivating_flushes(ros):
    manager = Manager(ros)
    assert manager.state() == "unconfigured" and not ros.node.count_publishers(f"{NAME}/smoothed")
    assert manager.go("configure") == (True, "inactive")
    tracker = Remote(ros, NAME, manager.process)
    markers = tracker.listen("markers", MarkerArray)
    assert tracker.call("flush").success and manager.set("outputs.rate", 10)
    assert manager.go("activate") == (True, "active")
    sensor = ros.sensor()
    sensor.send(ROWS[:30])
    tracker.has_read(30)
    assert manager.go("deactivate") == (True, "inactive")
    assert_equal(tracker.collect(30), track(ROWS[:30]))

    ros.wait(lambda: not sensor.publisher.get_subscription_count())
    ros.pause(0.5)
    heard = len(markers), len(tracker.diagnostics)
    assert manager.set("lag", 5) and not manager.set("lag", 0)
    sensor.send(ROWS[30:60])
    ros.pause(1.5)
    assert (len(markers), len(tracker.diagnostics), len(tracker.smoothed)) == (*heard, 30)

    assert manager.go("activate") == (True, "active")
    ros.sensor().send(ROWS[60:])
    tracker.has_read(60)
    assert manager.go("active_shutdown") == (True, "finalized")
    assert_equal(tracker.collect(60)[30:], track(ROWS[60:], {"lag": 5}))
    manager.process.terminate()
    assert manager.process.wait(30) == 0


def test_configuring_checks_the_parameters_each_time(ros):
    manager = Manager(ros, {"lag": 0})
    assert manager.go("activate") == (False, "unconfigured")
    assert manager.go("configure") == (False, "unconfigured")
    assert "lag is 0, but must be" in ros.log()
    assert manager.set("lag", 5) and manager.set("measurement.variance", 0.5)
    assert manager.go("configure", "activate") == (True, "active")
    assert manager.set("measurement.variance", "auto")
    assert manager.go("deactivate", "cleanup") == (True, "unconfigured")
    ros.wait(lambda: not ros.node.count_publishers(f"{NAME}/smoothed"))
    assert manager.set("dimensions", 7) and manager.go("configure") == (False, "unconfigured")
    assert manager.set("dimensions", 3) and manager.go("configure", "activate")[0]
    tracker = Remote(ros, NAME, manager.process)
    ros.sensor().send(ROWS)
    expected = track(ROWS, {"lag": 5, "dimensions": 3, "measurement.variance": "auto"})
    assert_equal(tracker.finish(90), expected)


def test_autostart_activates_it_or_fails_with_the_reason(ros):
    assert ros.start({"lag": 0}, "--", "--lifecycle", "--autostart").wait(30) == 1
    assert "lag is 0, but must be" in ros.log()
    assert Manager(ros, None, "--autostart").state() == "active"


def test_each_activation_has_a_bond_of_its_own(ros):
    kind = pytest.importorskip("bond.msg").Status
    manager = Manager(ros, None, "--autostart")
    beats = ros.listen("/bond", kind)
    first = ros.wait(lambda: beats)[0]
    assert (first.id, first.active) == ("rfls_tracker", True)
    assert manager.go("deactivate", "activate")[0]
    ros.wait(lambda: beats[-1].instance_id != first.instance_id)
    beats.clear()
    ros.wait(lambda: len(beats) > 5)
    assert len({beat.instance_id for beat in beats}) == 1


def test_a_player_waits_for_it_and_is_never_taken_for_a_faulty_sensor(ros, tmp_path):
    write_measurements(tmp_path / "bag", {"/a": circle(40)[:2]})
    manager = Manager(ros, {"lag": 5, "measurement.topic": "/a"}, "--recorded")
    ros.run("rfls_ros.cli", "play", tmp_path / "bag", "--tracker", "--delay=3", "--rate=5")
    ros.wait(lambda: "asking" in ros.log())
    ros.pause(2)
    assert manager.go("configure", "activate")[0]
    tracker = Remote(ros, NAME, manager.process)
    assert tracker.status(lambda *_: True)[:2] == (0, "waiting for the recording")
    assert_equal(tracker.collect(40), track(stream(40), {"lag": 5}))
    assert tracker.status(lambda text, _: text == "the recording has ended")[0] == 0
    assert "the sensor" not in ros.log()


def test_timers_and_messages_that_were_due_do_not_reach_a_stopped_node(ros):
    """While the process stands still, they pile up beside the requests."""
    manager = Manager(ros, {"outputs.rate": 100}, "--autostart")
    sensor, client = ros.sensor(), manager._clients[ChangeState]
    steps = Transition.TRANSITION_DEACTIVATE, Transition.TRANSITION_CLEANUP
    for start in range(0, len(ROWS), 9):
        ros.wait(sensor.publisher.get_subscription_count)
        manager.process.send_signal(signal.SIGSTOP)
        calls = [client.call_async(ChangeState.Request(transition=Transition(id=s))) for s in steps]
        sensor.send(ROWS[start : start + 9])
        ros.pause(0.2)
        manager.process.send_signal(signal.SIGCONT)
        assert all(ros.wait(call.done) and call.result().success for call in calls)
        assert manager.go("configure", "activate") == (True, "active")
