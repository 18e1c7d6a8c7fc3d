"""Measurements into the track's frame, each at its own stamp."""

from collections import deque
from collections.abc import Sequence

from rfls_ros.parameters.values import Parameters, Sensor, sensors_of
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.transforms.buffer import MissingLinkError, TransformBuffer
from rfls_ros.tracking.inputs.transforms.rotations import Numbers, Pose, multiply, rotate
from rfls_ros.tracking.measurements import SCAN, Batch, Measurement, Transform, arrival_of, size_of
from rfls_ros.tracking.noise import BLOCK, diagonal
from rfls_ros.tracking.stage import Stage

MAX_WAITING = 10_000  # measurements


class Transformer(Stage[Measurement, Batch]):
    """Rows leave in the order in which they came, so one that waits holds the later ones."""

    def __init__(self, parameters: Parameters, counters: Counters, buffer: TransformBuffer) -> None:
        self._counters, self._buffer = counters, buffer
        self._frame = parameters["frame"].lstrip("/")
        self._waiting: deque[Measurement] = deque()
        self._pending = 0
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._timeout = round(parameters["transforms.timeout"] * 1e9)
        self._configured = [_in_3d(parameters, sensor) for sensor in sensors_of(parameters)]
        given = (sensor.orientation_variances for sensor in sensors_of(parameters))
        self._angular = [diagonal(axes) if len(set(axes)) > 1 else None for axes in given]

    @property
    def pending(self) -> int:
        return self._pending

    @property
    def waiting_since(self) -> int | None:
        return arrival_of(self._waiting[0]) if self._waiting else None

    def take(self, row: Measurement) -> list[Measurement]:
        self._waiting.append(row)
        self._pending += size_of(row)
        return self.release(arrival_of(row))

    def release(self, now: int | None) -> list[Measurement]:
        """`now` is None if nothing more will come."""
        ready = []
        while self._waiting:
            item = self._waiting[0]
            try:
                ready.append(self._placed(item))
            except MissingLinkError as error:
                full = max(self._pending, len(self._waiting)) > MAX_WAITING
                if not (now is None or full or abs(now - arrival_of(item)) > self._timeout):
                    break
                self._counters.report("no_transform", str(error), size_of(item))
            self._pending -= size_of(self._waiting.popleft())
        return ready

    def drain(self) -> list[Measurement]:
        return self.release(None)

    def take_transform(self, transform: Transform) -> list[Measurement]:
        now, ready = transform.received, []
        if now is not None and self._waiting and now - arrival_of(self._waiting[0]) > self._timeout:
            ready = self.release(now)  # it comes too late for that one
        if not self._buffer.add(transform):
            link = f"{transform.parent!r:.80} → {transform.child!r:.80}"
            self._counters.report("bad_transform", link)
        elif self._waiting:
            ready += self.release(max(arrival_of(self._waiting[0]), now or 0))
        return ready

    def _placed(self, item: Measurement) -> Measurement:
        poses: dict[str, Pose] = {}
        if item.kind != SCAN:
            return self._moved(item, item.stamp, poses)
        return item._replace(
            detections=[self._moved(r, item.stamp, poses) for r in item.detections]
        )

    def _moved(self, row: Measurement, stamp: int, poses: dict[str, Pose]) -> Measurement:
        """`poses` are those already looked up at this stamp."""
        if (frame := row.frame.lstrip("/")) in ("", self._frame):
            return row
        pose = poses.get(frame) or poses.setdefault(
            frame, self._buffer.lookup(self._frame, frame, stamp)
        )
        own, turn = row.covariance, row.orientation
        covariance = self._configured[row.sensor] if own is None else own
        stated = row.orientation_covariance
        angular = stated if stated and stated[8] > 0 else self._angular[row.sensor]
        return row._replace(
            position=pose.apply(row.position),
            covariance=None if covariance is None else _rotated(covariance, pose.rotation),
            frame=self._frame,
            orientation=None if turn is None else multiply(pose.rotation, turn),
            orientation_covariance=angular and _rotated(angular, pose.rotation),
            assumed=own is None and covariance is not None,
        )


def _in_3d(parameters: Parameters, sensor: Sensor) -> list[float] | None:
    """The configured covariance, unless it is round. A z that is not given is the larger of two."""
    given = parameters[f"{sensor.prefix}.variance"]
    if not isinstance(given, tuple) or len(set(given)) == 1:
        return None
    return diagonal([*given, max(given)][:3])


def _rotated(covariance: Sequence[float], rotation: Numbers) -> Sequence[float]:
    """R C Rᵀ. A round covariance stays exactly so: that is quicker."""
    covariance = [covariance[place] for place in BLOCK[3]]
    if covariance == [c := covariance[0], 0, 0, 0, c, 0, 0, 0, c]:
        return covariance
    half = [rotate(rotation, covariance[row : row + 3]) for row in (0, 3, 6)]
    return [value for column in zip(*half, strict=True) for value in rotate(rotation, column)]
