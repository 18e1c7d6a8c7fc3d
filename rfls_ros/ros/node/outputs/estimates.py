"""The topics that carry the estimates, and the TF broadcast."""

import time
from contextlib import suppress
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import AccelWithCovarianceStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import MAX_LAG
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.recordings import cdr
from rfls_ros.ros.messages import message_class
from rfls_ros.ros.node.outputs import encoding
from rfls_ros.ros.node.outputs.pacing import PERIOD, Paced
from rfls_ros.ros.node.outputs.present import Present
from rfls_ros.ros.runtime import linger
from rfls_ros.tracking.inputs.geodesy import LocalFrame
from rfls_ros.tracking.outputs.scans import Scans
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import State

_DEPTH, _SCAN_DEPTH, _TF_DEPTH = MAX_LAG, 100, 100
_TOPICS = {
    "smoothed": Odometry,
    "smoothed_pose": PoseWithCovarianceStamped,
    "smoothed_fix": NavSatFix,
    "smoothed_acceleration": AccelWithCovarianceStamped,
    "latest": Odometry,
    "predicted": Odometry,
}
# Seconds. Fast DDS asks for acknowledgements every 3 s, and launch kills after 5 s.
_LAST_SENDING, _LAST_WAIT = 1.5, 3.0


class _Setting(NamedTuple):
    """What an estimate was made under, which may have changed by the time that it is sent."""

    frame: str
    fix_frame: str
    local_frame: LocalFrame | None
    parameters: Parameters


def check_broadcast(parameters: Parameters, track_frame: str) -> None:
    """Refuse a broadcast that would spoil the TF tree."""
    child = parameters["outputs.child_frame"].lstrip("/")
    if parameters["outputs.tf"] == "none" or parameters["targets.enabled"]:
        return
    taken = {s.child_frame.strip("/ "): f"{s.prefix}.child_frame" for s in sensors_of(parameters)}
    taken |= {track_frame.lstrip("/"): "the track's own frame", "": "no frame"}
    if child in taken:
        raise InputError(
            f"outputs.child_frame is {child!r}, which is {taken[child]}, "
            "so outputs.tf cannot broadcast it: choose another name"
        )


class Outputs:
    """All but `~/smoothed` are built only while they have a subscriber."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline = node, pipeline
        self._publishers = {
            name: node.create_publisher(kind, f"~/{name}", _DEPTH) for name, kind in _TOPICS.items()
        }
        self._present: Present | None = None
        with suppress(InputError):
            kind = message_class("Detection3DArray")
            for name in ("tracks", "latest_tracks"):
                self._publishers[name] = node.create_publisher(kind, f"~/{name}", _SCAN_DEPTH)
            self._present = Present(self._publishers["latest_tracks"], pipeline)
        self._smoothed: Paced[tuple[State, _Setting]] = Paced(self._send_smoothed)
        self._whole_scans: Paced[tuple[int, str, list[State]]] = Paced(self._send_scans)
        self._named_scans = Scans()
        self._own_frames: set[str] = set()
        self._own_suffixes: tuple[str, ...] = ()
        # Since the last `publish`:
        self._steps, self._stepped, self._wants_latest = 0, "", False
        self._latest: list[State] = []
        self._scans: list[tuple[int, list[State]]] = []
        self.configure()
        pipeline.outlet.on_step, pipeline.outlet.on_scan = self._note_step, self._note_scan

    @property
    def waiting(self) -> int:
        """The messages of a flush that have yet to be sent."""
        return len(self._smoothed) + len(self._whole_scans)

    def configure(self) -> None:
        parameters = self._pipeline.parameters
        self._on_tf = parameters["outputs.tf"]
        if self._on_tf == "none":
            return
        if "tf" not in self._publishers:
            kind = message_class("TFMessage")
            self._publishers["tf"] = self._node.create_publisher(kind, "/tf", _TF_DEPTH)
        if self._pipeline.keyed:
            self._own_suffixes = tuple({*self._own_suffixes, f"_{self._on_tf}"})
        else:
            self._own_frames.add(parameters["outputs.child_frame"].lstrip("/"))

    def is_own_frame(self, frame: str) -> bool:
        """Whether this node broadcasts such a frame, or has done."""
        return frame in self._own_frames or frame.endswith(self._own_suffixes)

    def publish(self, states: list[State]) -> None:
        """Publish the undelayed states of the last steps, then these smoothed ones."""
        steady, self._steps = self._steps, 0
        if self._present and self._pipeline.keyed:
            self._present.follow(steady, self._stepped)
        if not (states or steady or self._scans):
            return
        setting = self._setting()
        if self._latest:
            latest, self._latest = self._latest, []
            self._send("latest", latest, setting)
        scans, self._scans = self._scans, []
        if scans:  # a target that a scan missed has an estimate all the same
            steady = max(steady, *(len(scan) for _, scan in scans))
        self._smoothed.put([(state, setting) for state in states], steady)
        if self._pipeline.keyed and "tracks" in self._publishers and self._wanted("tracks"):
            if not setting.parameters["targets.associate"]:
                scans = self._named_scans.add(states, self._pipeline.targets.values())
            self._whole_scans.put([(stamp, setting.frame, scan) for stamp, scan in scans], 1)

    def publish_predicted(self, now: int) -> None:
        if self._wanted("predicted") and (states := self._pipeline.predicted(now)):
            self._send("predicted", states, self._setting())

    def trickle(self, rounds_left: int | None = None) -> None:
        """Go on with a flush."""
        self._smoothed.trickle(rounds_left)
        self._whole_scans.trickle(rounds_left)

    def finish(self) -> None:
        """Send the rest, and wait until it has been delivered."""
        deadline = time.monotonic() + _LAST_SENDING
        while self.waiting:
            self.trickle(max(int((deadline - time.monotonic()) / PERIOD), 1))
            time.sleep(PERIOD)
        deadline = time.monotonic() + _LAST_WAIT
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0)))
        linger()

    def _wanted(self, name: str) -> bool:
        return bool(self._publishers[name].get_subscription_count())

    def _setting(self) -> _Setting:
        pipeline = self._pipeline
        frame = pipeline.frames.published
        return _Setting(frame, pipeline.frames.antenna, pipeline.frames.local, pipeline.parameters)

    def _note_step(self, key: str) -> None:
        if not self._steps:
            self._wants_latest = self._on_tf == "latest" or self._wanted("latest")
        self._steps, self._stepped = self._steps + 1, key
        if self._wants_latest and (state := self._pipeline.latest(key)):
            self._latest.append(state)

    def _note_scan(self, stamp: int, states: list[State]) -> None:
        self._scans.append((stamp, states))

    def _send(self, name: str, states: list[State], setting: _Setting) -> list[bytes]:
        """Publish Odometry messages, and broadcast them if that is asked for."""
        frame, parameters = setting.frame, setting.parameters
        publish, child = self._publishers[name].publish, parameters["outputs.child_frame"]
        rows = cdr.odometry_numbers(states)
        for state, row in zip(states, rows, strict=True):
            publish(cdr.stamped("Odometry", state.stamp, frame, state.key or child, row))
        if parameters["outputs.tf"] == name:
            # The detector may broadcast the key's own frame, and a frame takes one broadcaster.
            edges = [
                (state.stamp, frame, f"{state.key}_{name}" if state.key else child, row)
                for state, row in zip(states, rows, strict=True)
            ]
            if edges := [edge for edge in edges if edge[2].lstrip("/") != frame]:
                self._publishers["tf"].publish(cdr.transforms(edges))
        return rows

    def _send_smoothed(self, items: list[tuple[State, _Setting]]) -> None:
        for setting, run in groupby(items, itemgetter(1)):
            states = [state for state, _ in run]
            rows = self._send("smoothed", states, setting)
            if not setting.parameters["targets.enabled"]:  # the other types cannot name a target
                for state, row in zip(states, rows, strict=True):
                    self._send_parts(state, row, setting)

    def _send_parts(self, state: State, row: bytes, setting: _Setting) -> None:
        publishers, stamp = self._publishers, state.stamp
        if self._wanted("smoothed_pose"):
            pose = cdr.stamped("PoseWithCovarianceStamped", stamp, setting.frame, "", row)
            publishers["smoothed_pose"].publish(pose)
        if setting.local_frame and self._wanted("smoothed_fix"):
            where = setting.local_frame.to_geodetic(
                state.position[None], np.array([state.measurement])
            )
            publishers["smoothed_fix"].publish(cdr.fix(stamp, setting.fix_frame, where[0], row))
        if state.order == 3 and self._wanted("smoothed_acceleration"):
            publishers["smoothed_acceleration"].publish(encoding.acceleration(state, setting.frame))

    def _send_scans(self, scans: list[tuple[int, str, list[State]]]) -> None:
        for scan in scans:
            self._publishers["tracks"].publish(cdr.detections(*scan))
