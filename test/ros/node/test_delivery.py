"""Nothing is lost or held up unnoticed."""

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import NavSatFix
from visualization_msgs.msg import MarkerArray

from rfls_ros.ros.node.outputs.pacing import Paced
from test.ros.harness import assert_equal, stamp_of
from test.streams import EPOCH, SECOND, stream, track
from test.tracking.test_faults import as_fixes


def test_a_flush_reaches_a_subscriber_of_depth_ten(ros):
    parameters, rows = {"lag": 100, "tolerance": 0}, stream(200)
    tracker = ros.tracker(parameters)
    shallow, sensor = tracker.listen("smoothed", Odometry, depth=10), ros.sensor()
    for count, row in enumerate(rows, -98):
        sensor.send([row])
        ros.wait(lambda count=count: len(shallow) >= count)
    tracker.call("flush")
    ros.wait(lambda: stamp_of(shallow[-1]) == rows[-1].stamp)
    assert_equal(shallow, track(rows, parameters))


def test_a_long_flush_holds_up_neither_the_input_nor_the_latest_estimate(ros):
    parameters = {"lag": 2000, "tolerance": 0}
    rows, later = stream(1500), stream(3, start=EPOCH + 100 * SECOND)
    tracker = ros.tracker(parameters)
    sensor = ros.sensor()
    sensor.send(rows)
    tracker.has_read(1500)
    latest = tracker.listen("latest", Odometry)
    ros.pause(0.3)
    tracker.call("flush")
    sensor.send(later)
    ros.wait(lambda: len(latest) == 3)
    assert len(tracker.smoothed) < 1500
    assert tracker.set({"outputs.child_frame": "other", "dimensions": 3}).successful
    assert_equal(tracker.collect(1503)[:1500], track(rows, parameters))
    assert [stamp_of(message) for message in tracker.smoothed[1500:]] == [r.stamp for r in later]
    assert {message.child_frame_id for message in tracker.smoothed} == {"target"}


def test_steady_output_is_never_paced_and_pushes_a_flush_along():
    sent = []
    queue = Paced(sent.append)
    queue.put(list(range(200)), 200)
    queue.put(list(range(200, 300)), 0)
    queue.put([300, 301], 2)
    assert sent == [list(range(200)), [200, 201]] and len(queue) == 100
    queue.trickle()
    queue.trickle(rounds_left=2)
    queue.trickle(rounds_left=1)
    assert sent[2:] == [[202], list(range(203, 253)), list(range(253, 302))]


def test_what_the_middleware_loses_is_counted(ros):
    tracker, rows = ros.tracker(), stream(6000)
    sensor = ros.sensor(depth=1)
    sensor.send(rows[:1])
    tracker.has_read(1)
    with tracker.stalled():
        sensor.send(rows[1:-1])  # more than the transport and the reader can hold
    sensor.send(rows[-1:])
    _, _, values = tracker.status(lambda _, v: int(v["received"]) + int(v["lost"]) == 6000)
    assert int(values["lost"]) > 0 and "lost by the middleware" in ros.log()


def test_no_callback_imports(ros, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    tracker = ros.tracker({"lag": 5})
    outputs = [
        tracker.listen(*output)
        for output in [("markers", MarkerArray), ("path", Path), ("smoothed_fix", NavSatFix)]
    ]
    ros.sensor(kind="NavSatFix").send(as_fixes(stream(50)))
    ros.wait(lambda: all(outputs))
    changes = {"model.maneuver_variance": "auto", "measurement.variance": "auto", "lag": 50}
    changes |= {"outputs.rate": 10, "outputs.orientation": "course", "measurement.topic": "b"}
    assert tracker.set(changes).successful
    sensor = ros.sensor("/b", "PoseStamped")
    sensor.send(stream(200, rate=100))
    tracker.has_read(250)
    assert tracker.set({"targets.enabled": True, "targets.associate": True}).successful
    ros.pause(0.5)
    ros.wait(sensor.publisher.get_subscription_count)
    sensor.send(stream(50))
    tracker.status(lambda _, values: values["targets"] == "1")
    at_start, running = ros.log().split("subscribed to /position")
    assert "import time" in at_start and "import time" not in running


def test_messages_of_several_sensors_that_have_waited_keep_their_times_of_arrival(ros):
    tracker = ros.tracker({"sensors.b.topic": "b"})
    sensor = ros.sensor()
    with tracker.stalled():
        sensor.send([row._replace(stamp=0) for row in stream(100)])
    assert len({stamp_of(message) for message in tracker.finish(100)}) == 100
