"""What to publish for a recording, so that the node reads what `rfls smooth` would."""

import sys
import warnings
from collections.abc import Iterator
from itertools import chain
from typing import Any

from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.recordings.bags.reader import BagRecording
from rfls_ros.recordings.messages.extraction import extractor
from rfls_ros.recordings.messages.fields import FieldError
from rfls_ros.recordings.recording import Recording
from rfls_ros.recordings.remaking import list_of, message_of
from rfls_ros.ros.messages import MAX_HEADER_STAMP, message_class
from rfls_ros.ros.playback.filling import copy_fields
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.lists import Scans
from rfls_ros.tracking.inputs.stamps import Stamps
from rfls_ros.tracking.measurements import EMPTY, NOWHERE, SCAN, Measurement, scan_of

_TF, _LISTS = "TFMessage", ("PoseArray", "Detection3DArray")
_WITH_HEADER = {"Point": "PointStamped", "Pose": "PoseStamped"}  # to carry the bag time


class Script:
    """Channel i is sensor i, of the type `types[i]`. With transforms, /tf and /tf_static follow.

    A type that the node reads by field paths, and TF, are copied whole. Any other message is made
    anew from its measurements, which also serves ROS 1's and older definitions.
    """

    def __init__(self, recording: Recording, parameters: Parameters) -> None:
        self._recording, self._sensors = recording, sensors_of(parameters)
        self._counters, self._associates = Counters(warnings.warn), parameters["targets.associate"]
        self.skipped = 0
        self.tracked_tf: int | None = None  # the sensor that reads the bag's own /tf
        if isinstance(recording, BagRecording):
            self._is_whole = [
                kind == _TF or bool(sensor.paths) or "/" in kind
                for kind, sensor in zip(recording.types, self._sensors, strict=True)
            ]
            self.types = [
                kind if whole else _WITH_HEADER.get(kind, kind)
                for kind, whole in zip(recording.types, self._is_whole, strict=True)
            ]
            if parameters["transforms.enabled"]:
                self.types += [_TF, _TF]
                tracked = [i for i, topic in enumerate(recording.topics) if topic.endswith("/tf")]
                self.tracked_tf = min(tracked, default=None)
        else:
            self._is_whole = [False] * len(self._sensors)
            self.types = list(recording.types)
            self._choose_table_types(parameters["targets.enabled"])
        self.classes = list(map(message_class, self.types))
        for sensor, kind in zip(self._sensors, self.classes, strict=False):
            if sensor.type not in ("auto", kind.__name__):
                raise InputError(
                    f"{sensor.prefix}.type is {sensor.type}, but this recording is played as "
                    f"{kind.__name__}: set it to auto"
                )

    def __iter__(self) -> Iterator[tuple[Measurement, Any]]:
        """Each message, after the scan that says whose it is and when it is due.

        A zero stamp becomes the bag time, as offline; the node would take the playback's.
        """
        source, stamps = self._recording, Stamps(self._counters, [0] * len(self.types), sys.maxsize)
        scans = self._of_bag(source) if isinstance(source, BagRecording) else self._of_table()
        for scan in chain(scans, [None]):
            for stamped in stamps.take(scan) if scan else stamps.drain():
                yield from ((stamped, message) for message in self._messages(stamped))

    def _choose_table_types(self, keyed: bool) -> None:
        first = next(filter(len, self._recording.batches()), None) if keyed else None
        is_bare = first is None or (first.scores is None and first.covariances is None)
        for index, sensor in enumerate(self._sensors):
            if path := next(iter(sensor.paths), ""):
                raise InputError(f"{sensor.prefix}.{path} is set, but a table has no messages")
            if self.types[index] != "NavSatFix":
                if first and first.has_objects:
                    self.types[index] = "Detection3DArray"
                elif self._associates:
                    self.types[index] = "PoseArray" if is_bare else "Detection3DArray"
            elif keyed and self._recording.key_column and not self._associates:
                raise InputError(
                    f"a NavSatFix cannot name a target, so {self._recording.key_column} would be "
                    "lost: use rfls smooth for the GPS fixes of several targets"
                )

    def _of_table(self) -> Iterator[Measurement]:
        scans = Scans(self._counters)
        for batch in self._recording.batches():
            self.skipped += batch.unreadable
            for row in batch:
                yield from scans.take(row) if self._associates else [_scan_of([row])]
        yield from scans.drain()

    def _of_bag(self, bag: BagRecording) -> Iterator[Measurement]:
        """The one `detection` of a message that is copied whole is that message."""
        examples = [
            c() if whole else None for c, whole in zip(self.classes, self._is_whole, strict=False)
        ]
        extractors = [
            None if kind == _TF else extractor(full, sensor, index, examples[index])
            for index, (kind, full, sensor) in enumerate(
                zip(bag.types, bag.full_types, self._sensors, strict=True)
            )
        ] + [None, None]
        unchecked = {index for index, whole in enumerate(self._is_whole) if whole}
        for source, message, received in bag.messages():
            if message is None:
                self.skipped += 1
            elif (extract := extractors[source]) is None:
                yield scan_of(
                    Measurement(received, NOWHERE, None, received, sensor=source), [message]
                )
            else:
                try:
                    scan = _scan_of(extract(message, received))
                except FieldError:
                    self.skipped += 1
                    continue
                if source in unchecked and extract(message, received + 1)[0].stamp != scan.stamp:
                    warnings.warn(
                        f"{bag.topics[source]} has no stamps, so the node takes the times of "
                        f"arrival: set {self._sensors[source].prefix}.stamp_field",
                        stacklevel=2,
                    )
                unchecked.discard(source)
                yield scan._replace(detections=[message]) if self._is_whole[source] else scan

    def _messages(self, scan: Measurement) -> Iterator[Any]:
        channel, stamp, rows = scan.sensor, scan.stamp, list(scan.detections)
        kind, is_edges = self.types[channel], channel >= len(self._sensors)
        if not _fits_header(stamp):
            self.skipped += 1
        elif is_edges or self._is_whole[channel]:
            copy_fields(message := self.classes[channel](), rows[0], 0 if is_edges else stamp)
            yield message
        elif kind in _LISTS:
            scan = scan._replace(detections=[row for row in rows if _fits_header(row.stamp)])
            yield list_of(kind, scan, self._sensors[channel].sides)
        else:
            yield from (message_of(kind, row._replace(stamp=stamp)) for row in rows)


def _fits_header(stamp: int) -> bool:
    return -MAX_HEADER_STAMP <= stamp < MAX_HEADER_STAMP


def _scan_of(rows: list[Measurement]) -> Measurement:
    first = rows[0]
    filled = [row for row in rows if row.kind != EMPTY]
    return first._replace(kind=SCAN, detections=filled)
