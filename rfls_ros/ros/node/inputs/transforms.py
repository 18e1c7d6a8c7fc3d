"""/tf and /tf_static, read in batches, of which the pipeline gets only the edges that it needs."""

from collections import deque
from collections.abc import Iterable

from rfls_ros.recordings.cdr import transforms_in
from rfls_ros.ros.messages import message_class
from rfls_ros.ros.node.inputs.inbox import Inbox, LeanNode, keep_all
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.transforms.buffer import MAX_EDGES
from rfls_ros.tracking.measurements import Transform

_SET_ASIDE = 20_000  # transforms, which is 4 s of 50 frames at 100 Hz


class Edges:
    """Passes the edges on the way up from each frame that is asked for.

    The others are set aside, so that an edge comes with its recent past once it is needed.
    """

    def __init__(self) -> None:
        self._needed: set[str] = set()  # child frames
        self._aside: deque[Transform] = deque(maxlen=_SET_ASIDE)
        self._static_parents: dict[str, str] = {}

    def need(self, frame: str) -> list[Transform]:
        """Return what had been set aside, and is on the way up from this frame."""
        passed: list[Transform] = []
        frames = {frame}
        while (frames := frames - self._needed) and len(self._needed) < MAX_EDGES:
            self._needed |= frames
            found = [edge for edge in self._aside if edge.child in frames]
            frames = {self._static_parents.get(child, child) for child in frames}
            frames |= {edge.parent for edge in found}
            passed += found
        return passed

    def sift(self, transforms: Iterable[Transform]) -> list[Transform]:
        """Static edges always pass, since they are not sent again."""
        passed = []
        for edge in transforms:
            if edge.static and len(self._static_parents) < MAX_EDGES:
                self._static_parents[edge.child] = edge.parent
            if edge.child in self._needed:
                passed += [*self.need(edge.parent), edge]
            else:
                (passed if edge.static else self._aside).append(edge)
        return passed


class Listener:
    """Its transforms have no receive time: one that is in hand never counts as late."""

    def __init__(self, node: LeanNode, counters: Counters) -> None:
        kind = message_class("TFMessage")
        self._static = Inbox(node, kind, "/tf_static", keep_all(latched=True), raw=True)
        self._moving = Inbox(node, kind, "/tf", keep_all(), counters, raw=True)
        self._counters = counters
        self.edges = Edges()

    def take(self) -> deque[tuple[int, list[Transform]]]:
        """The waiting messages, each after the time of its arrival."""
        static = [(0, self._read(data, static=True)) for _, data in self._static.take()]
        return deque(static + [(at, self._read(data)) for at, data in self._moving.take()])

    def close(self) -> None:
        self._static.close()
        self._moving.close()

    def _read(self, data: bytes, *, static: bool = False) -> list[Transform]:
        try:
            return transforms_in(data, static)
        except ValueError as error:
            self._counters.report("bad_transform", str(error))
            return []
