"""Estimates and measurements as the messages of a bag."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np

from rfls_ros.errors import InputError
from rfls_ros.estimation.arrays import Floats, Integers
from rfls_ros.recordings import cdr
from rfls_ros.recordings.bags.writing.files import Bag, Message
from rfls_ros.recordings.recording import BATCH_ROWS
from rfls_ros.recordings.remaking import list_of
from rfls_ros.tracking.measurements import DEFAULT_FRAME, Measurement, Transform, arrival_of
from rfls_ros.tracking.outputs.scans import Scans
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import State, Track, states_of

SMOOTHED_TOPIC = "/rfls_tracker/smoothed"
FIX_TOPIC = "/rfls_tracker/smoothed_fix"
TRACKS_TOPIC = "/rfls_tracker/tracks"


class BagWriter:
    """Estimates as the node publishes them. The bag time is the stamp, or 0 for a negative one."""

    def __init__(self, bag: Bag, child_frame: str) -> None:
        self.bag, self._child_frame = bag, child_frame
        self._smoothed, self._fixes = bag.add_topic(SMOOTHED_TOPIC, "Odometry"), 0

    def write(self, track: Track) -> None:
        angular = track.orientations, track.angular_velocities, track.angular_covariances
        rows = cdr.odometry_rows(track.means, track.covariances, track.order, *angular)
        keys, frame = track.keys or [""] * len(track), track.frame or DEFAULT_FRAME
        geodetic = np.full((len(track), 3), np.nan) if track.geodetic is None else track.geodetic
        has_fix = np.isfinite(geodetic[:, 0] + geodetic[:, 1]).tolist()
        if any(has_fix) and not self._fixes:
            self._fixes = self.bag.add_topic(FIX_TOPIC, "NavSatFix")
        messages = []
        for row, stamp in enumerate(_checked(track.stamps).tolist()):
            time, numbers = max(stamp, 0), cdr.doubles(rows[row])
            data = cdr.stamped("Odometry", stamp, frame, keys[row] or self._child_frame, numbers)
            messages.append((self._smoothed, time, data))
            if has_fix[row]:
                data = cdr.fix(stamp, track.fix_frame, geodetic[row], numbers)
                messages.append((self._fixes, time, data))
        self.bag.write(messages)


class ScanWriter:
    """Adds `~/tracks` to a bag, from now on."""

    def __init__(self, writer: BagWriter, pipeline: Pipeline) -> None:
        self._bag, self._pipeline = writer.bag, pipeline
        self._topic, self._named = self._bag.add_topic(TRACKS_TOPIC, "Detection3DArray"), Scans()
        self._scans: list[tuple[int, list[State]]] = []
        pipeline.outlet.on_scan = lambda *scan: self._scans.append(scan)

    def write(self, track: Track) -> None:
        """Write the scans that these, the pipeline's newest estimates, complete."""
        scans, self._scans, frame = self._scans, [], track.frame or DEFAULT_FRAME
        if not self._pipeline.parameters["targets.associate"]:
            scans = self._named.add(states_of(track), self._pipeline.targets.values())
        _checked(np.array([stamp for stamp, _ in scans], np.int64))
        self._bag.write([(self._topic, max(t, 0), cdr.detections(t, frame, s)) for t, s in scans])


def add_points(bag: Bag, topics: dict[str, tuple[Integers, Floats]], frame: str) -> None:
    """Write PointStamped topics, interleaved by stamp."""

    def messages(number: int, stamps: Integers, positions: Floats) -> Iterator[Message]:
        points = map(cdr.doubles, np.pad(positions, ((0, 0), (0, 3 - positions.shape[1]))))
        for stamp, point in zip(map(int, _checked(stamps)), points, strict=True):
            yield number, max(stamp, 0), cdr.encode(cdr.header(stamp, frame), point)

    streams = [messages(bag.add_topic(name, "PointStamped"), *topics[name]) for name in topics]
    merged = heapq.merge(*streams, key=itemgetter(1))
    while some := list(islice(merged, BATCH_ROWS)):
        bag.write(some)


def add_scans(
    bag: Bag, topic: str, scans: Sequence[Measurement], transforms: Sequence[Transform]
) -> None:
    """Write a PoseArray for each scan and a TFMessage for each edge, at their times of arrival."""
    poses = bag.add_topic(topic, "PoseArray")
    kinds = sorted({edge.static for edge in transforms})
    tf = {static: bag.add_topic("/tf" + "_static" * static, "TFMessage") for static in kinds}
    messages = []
    for edge in transforms:
        pose = cdr.doubles([*edge.translation, *edge.rotation])
        data = cdr.transforms([(edge.stamp, edge.parent, edge.child, pose)])
        messages.append((tf[edge.static], arrival_of(edge), data))
    messages += [(poses, arrival_of(scan), list_of("PoseArray", scan)) for scan in scans]
    bag.write(sorted(messages, key=itemgetter(1)))


def _checked(stamps: Integers) -> Integers:
    seconds = stamps // 1_000_000_000
    if len(beyond := seconds[(seconds < -(2**31)) | (seconds >= 2**31)]):
        raise InputError(
            f"the stamp {beyond[0]} s is beyond a ROS header's ±2,147,483,647 s: "
            "check the time unit, or write a .csv"
        )
    return stamps
