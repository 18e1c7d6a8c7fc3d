"""The message types that are read with no field paths. Nothing here judges a measurement."""

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from math import nan
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

from rfls_ros.recordings.messages.odometry import ORIENTATION_BLOCK, POSITION_BLOCK
from rfls_ros.recordings.messages.stamps import stamp_of
from rfls_ros.tracking.measurements import CARTESIAN, EMPTY, NOWHERE, Measurement


class Layout(NamedTuple):
    """An optional header, key and GPS status, then doubles that begin with the position."""

    package: str
    doubles: int
    header: bool = True
    keyed: bool = False
    fix: bool = False


LAYOUTS = {  # the types with one position in each message
    "PointStamped": Layout("geometry_msgs", 3),
    "PoseStamped": Layout("geometry_msgs", 7),
    "PoseWithCovarianceStamped": Layout("geometry_msgs", 7 + 36),
    "TransformStamped": Layout("geometry_msgs", 7, keyed=True),
    "Odometry": Layout("nav_msgs", 7 + 36 + 6 + 36, keyed=True),
    "NavSatFix": Layout("sensor_msgs", 3 + 9, fix=True),
    "Pose": Layout("geometry_msgs", 7, header=False),
    "Point": Layout("geometry_msgs", 3, header=False),
}
POSITION_TYPES = {name: f"{layout.package}/msg/{name}" for name, layout in LAYOUTS.items()}
KNOWN_TYPES = POSITION_TYPES | {
    "PoseArray": "geometry_msgs/msg/PoseArray",
    "Detection3DArray": "vision_msgs/msg/Detection3DArray",
    "TFMessage": "tf2_msgs/msg/TFMessage",
}

Extractor = Callable[[Any, int], list[Measurement]]  # of a message and the time of its arrival

xyz = attrgetter("x", "y", "z")
xyzw = attrgetter("x", "y", "z", "w")
position_block, _orientation_block = itemgetter(*POSITION_BLOCK), itemgetter(*ORIENTATION_BLOCK)

_SHORT_TYPES = {name: short for short, name in KNOWN_TYPES.items()} | {
    "tf/msg/tfMessage": "TFMessage"
}
_SMALLEST_PIXEL_BOX = 8.0
_UNSTATED = [0.0] * 36


def full_name(type_name: str) -> str:
    """`package/msg/Type`, also from ROS 1's `package/Type`."""
    return type_name if type_name.count("/") != 1 else type_name.replace("/", "/msg/")


def short_name(type_name: str) -> str:
    """The key in `KNOWN_TYPES`; empty for any other type."""
    return _SHORT_TYPES.get(full_name(type_name), "")


def frame_matcher(pattern: str) -> Callable[[str], bool]:
    """Tells whether a frame is `pattern`, or matches it as a file name would."""
    pattern = pattern.strip().lstrip("/")

    @lru_cache(4096)
    def matches(frame: str) -> bool:
        return frame.lstrip("/") == pattern or fnmatchcase(frame.lstrip("/"), pattern)

    return matches


def orientation_block(covariance: Any) -> tuple[float, ...] | None:
    """Of a pose's 36 numbers, unless it is left at zero."""
    return block if any(block := _orientation_block(covariance)) else None


def empty_list(stamp: int, received: int, frame: str, sensor: int) -> list[Measurement]:
    return [Measurement(stamp, NOWHERE, None, received, frame, "", EMPTY, sensor, following=0)]


def poses_in(sensor: int, message: Any, now: int) -> list[Measurement]:
    """A PoseArray's. The path `poses[]` gives the same, in five times as long."""
    stamp, frame = stamp_of(message.header.stamp), message.header.frame_id
    items = [(stamp, frame, "", xyz(p.position), xyzw(p.orientation)) for p in message.poses]
    return listed_rows(sensor, items, now) or empty_list(stamp, now, frame, sensor)


def listed_rows(sensor: int, items: Sequence[Sequence[Any]], now: int) -> list[Measurement]:
    """Of one message's items, which begin as a `Transform` does."""
    return [
        Measurement(stamp, point, None, now, frame, key, CARTESIAN, sensor, turn, nan, following)
        for following, (stamp, frame, key, point, turn, *_) in enumerate(reversed(items))
    ][::-1]


class Detections:
    """The position is the first result's, or the box's centre where that is left at zero.

    Gazebo fills only the box. depthai fills the result, and gives the box in pixels; its result
    is zero where it found no depth, and such a detection has no position.
    """

    def __init__(self, sensor: int, sides: list[int]) -> None:
        self._sensor, self._in_order, self._fills_results = sensor, itemgetter(*sides), False

    def __call__(self, message: Any, received: int) -> list[Measurement]:
        stamp, frame = stamp_of(message.header.stamp), message.header.frame_id
        rows, following = [], len(message.detections)
        for item in message.detections:
            following -= 1
            position, orientation, size = self._contents(item)
            stated = item.results[0].pose.covariance.tolist() if item.results else _UNSTATED
            label, score, label_score = _likeliest(item.results)
            rows.append(
                Measurement(
                    stamp_of(item.header.stamp) or stamp,
                    position,
                    covariance if any(covariance := position_block(stated)) else None,
                    received,
                    item.header.frame_id or frame,
                    getattr(item, "id", "") or getattr(item, "tracking_id", ""),
                    CARTESIAN,
                    self._sensor,
                    orientation,
                    score,
                    following,
                    label=label,
                    label_score=label_score,
                    size=self._in_order(size) if any(size) else None,
                    orientation_covariance=orientation_block(stated),
                )
            )
        return rows or empty_list(stamp, received, frame, self._sensor)

    def _contents(self, item: Any) -> tuple[Any, Any, Any]:
        box = item.bbox
        centre, turn, size = xyz(box.center.position), xyzw(box.center.orientation), xyz(box.size)
        if not item.results:
            return centre, turn, size
        result, is_flat = item.results[0].pose, not (centre[2] or size[2]) and any(centre)
        if any(position := xyz(result.pose.position)):
            self._fills_results, own = True, xyzw(result.pose.orientation)
            size = (0, 0, 0) if is_flat and centre[:2] != position[:2] else size  # in pixels
            turn = turn if any(size) and any(turn[:3]) and not any(own[:3]) else own
        else:
            is_pixels = min(size[:2]) >= _SMALLEST_PIXEL_BOX or (self._fills_results and size[0])
            position = NOWHERE if is_flat and is_pixels else centre
        return position, turn, size


def _likeliest(results: Any) -> tuple[str, float, float]:
    """The class with the best score; the first result's score; and the best, if that is higher."""
    if not results:
        return "", nan, nan
    # Before Galactic a result was its own hypothesis, with an id for the class.
    hypotheses = [getattr(result, "hypothesis", result) for result in results]
    first, best = hypotheses[0], max(hypotheses, key=attrgetter("score"))
    label = best.class_id if hasattr(best, "class_id") else getattr(best, "id", "")
    return str(label), first.score, nan if best is first else best.score
