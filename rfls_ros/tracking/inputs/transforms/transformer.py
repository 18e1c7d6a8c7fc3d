"""Samples into the track's frame, each at its own stamp."""

from collections import deque
from collections.abc import Sequence

from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.transforms.buffer import MissingLinkError, TransformBuffer
from rfls_ros.tracking.inputs.transforms.rotations import Numbers, Pose, multiply, rotate
from rfls_ros.tracking.measurements import Sample, Scan, Transform, shifted, size_of
from rfls_ros.tracking.stage import Stage

MAX_WAITING = 10_000  # measurements


class Transformer(Stage):
    """Samples leave in the order in which they came, so one that waits holds the later ones.

    A sample's `frame` is empty if it needs no transform, and is so on each that leaves.
    """

    def __init__(self, parameters: Parameters, counters: Counters, buffer: TransformBuffer) -> None:
        self._counters, self._buffer = counters, buffer
        self._frame, self._d = parameters["frame"].lstrip("/"), parameters["dimensions"]
        self._waiting: deque[Sample | Scan] = deque()
        self._pending = 0
        self.configure(parameters)

    def configure(self, parameters: Parameters) -> None:
        self._timeout = round(parameters["transforms.timeout"] * 1e9)

    @property
    def pending(self) -> int:
        return self._pending

    @property
    def waiting_since(self) -> int | None:
        return self._waiting[0].received if self._waiting else None

    def push(self, item: Sample | Scan | Transform) -> list[Sample | Scan]:
        if isinstance(item, Transform):
            return self._learn(item)
        self._waiting.append(item)
        self._pending += size_of(item)
        return self.release(_arrival(item))

    def release(self, now: int | None) -> list[Sample | Scan]:
        """`now` is None if nothing more will come."""
        ready = []
        while self._waiting:
            item = self._waiting[0]
            try:
                ready.append(self._placed(item))
            except MissingLinkError as error:
                full = max(self._pending, len(self._waiting)) > MAX_WAITING
                if not (now is None or full or abs(now - _arrival(item)) > self._timeout):
                    break
                self._counters.report("no_transform", str(error), size_of(item))
            self._pending -= size_of(self._waiting.popleft())
        return ready

    def drain(self) -> list[Sample | Scan]:
        return self.release(None)

    def shift_clock(self, delta: int) -> None:
        self._waiting = deque(shifted(item, delta) for item in self._waiting)

    def _learn(self, transform: Transform) -> list[Sample | Scan]:
        now, ready = transform.received, []
        if now is not None and self._waiting and now - _arrival(self._waiting[0]) > self._timeout:
            ready = self.release(now)  # it comes too late for that one
        if not self._buffer.add(transform):
            link = f"{transform.parent!r:.80} → {transform.child!r:.80}"
            self._counters.report("bad_transform", link)
        elif self._waiting:
            ready += self.release(max(_arrival(self._waiting[0]), now or 0))
        return ready

    def _placed(self, item: Sample | Scan) -> Sample | Scan:
        if isinstance(item, Sample):
            return self._moved([item])[0]
        return item._replace(detections=self._moved(item.detections))

    def _moved(self, samples: list[Sample]) -> list[Sample]:
        """The samples have one stamp."""
        poses: dict[str, Pose] = {}
        moved = []
        for sample in samples:
            if frame := sample.frame:
                if frame not in poses:
                    poses[frame] = self._buffer.lookup(self._frame, frame, sample.stamp)
                pose, orientation = poses[frame], sample.position[3:]
                position = pose.apply(sample.position)
                if orientation:
                    position = (*position, *multiply(pose.rotation, orientation))
                noise = _rotated(sample.noise, pose.rotation, self._d)
                sample = sample._replace(position=position, noise=noise, frame="")
            moved.append(sample)
        return moved


def _arrival(item: Sample | Scan) -> int:
    return item.stamp if item.received is None else item.received


def _rotated(covariance: Sequence[float], rotation: Numbers, d: int) -> list[float]:
    """The first d axes of R C Rᵀ. A round covariance stays exactly so: that is quicker."""
    if list(covariance) == [c := covariance[0], 0, 0, 0, c, 0, 0, 0, c]:
        return [c * (row == column) for row in range(d) for column in range(d)]
    half = [rotate(rotation, covariance[row : row + 3]) for row in (0, 3, 6)]
    whole = [rotate(rotation, column) for column in zip(*half, strict=True)]
    return [whole[min(row, column)][max(row, column)] for row in range(d) for column in range(d)]
