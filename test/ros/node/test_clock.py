"""Simulated time, as ros2 bag play --clock gives it."""

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2, or the ros extra")

from test.ros.harness import assert_equal
from test.streams import EPOCH, SECOND, stream, track

ROWS = stream(60, fields={"frame": "map"})


class Bag:
    def __init__(self, ros):
        self.ros, self.sensor, self.clock = ros, ros.sensor(), ros.clock()

    def play(self, rows):
        for row in rows:
            self.clock.set(row.stamp)
            self.sensor.send([row])

    def end(self):
        self.ros.node.destroy_publisher(self.clock.publisher)


def test_a_late_clock_and_a_pause_keep_the_track_and_the_end_delivers_it(ros):
    tracker = ros.tracker({"use_sim_time": True, "max_gap": 5.0})
    bag = Bag(ros)
    bag.sensor.send(ROWS[:20])
    tracker.collect(1)
    bag.clock.set(ROWS[19].stamp)
    ros.pause(0.2)
    bag.play(ROWS[20:40])
    tracker.collect(21)
    assert tracker.set({"max_gap": 0.5}).successful
    for _ in range(10):  # the player repeats its clock, and a simulator may fall silent
        bag.clock.set(ROWS[39].stamp)
        ros.pause(0.07)
    ros.pause(0.7)
    assert tracker.set({"max_gap": 5.0}).successful
    bag.play(ROWS[40:])
    tracker.collect(41)
    bag.end()
    assert_equal(tracker.collect(60), track(ROWS))
    assert tracker.has_read(60)[2]["timeout"] == "0"


def test_a_loop_longer_than_max_gap_is_a_rewind_and_a_silence_a_timeout(ros):
    tracker = ros.tracker({"use_sim_time": True, "max_gap": 2.0})
    bag = Bag(ros)
    for lap in range(2):
        bag.clock.set(EPOCH)
        ros.pause(0.2)
        for part in range(3):
            bag.play(ROWS[20 * part : 20 * part + 20])
            tracker.collect(60 * lap + 20 * part + 1)
    _, _, values = tracker.has_read(120)
    assert (values["restart_rewind"], values["timeout"]) == ("1", "0")
    bag.clock.set(EPOCH + 10 * SECOND)
    assert_equal(tracker.collect(120), track(ROWS + ROWS))
    assert tracker.has_read(120)[2]["timeout"] == "1"


def test_a_pause_and_the_end_are_not_blamed_on_the_sensor(ros):
    tracker = ros.tracker({"use_sim_time": True})
    bag = Bag(ros)
    bag.play(ROWS)
    tracker.has_read(60)
    assert tracker.status(lambda text, _: "/clock is paused" in text)[0] == 1
    bag.clock.set(EPOCH + 60 * SECOND)  # now the sensor alone is silent
    assert tracker.status(lambda text, _: "check the sensor" in text)[0] == 2
    bag.end()
    assert tracker.status(lambda text, _: "/clock has ended" in text)[0] == 1
