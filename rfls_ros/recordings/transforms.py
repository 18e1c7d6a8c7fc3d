"""TFMessages, live or in a bag. Most of their edges concern nobody, and are never decoded."""

import struct
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from types import SimpleNamespace

from rfls_ros.recordings.messages.stamps import BAD_STAMP, stamp_of
from rfls_ros.tracking.inputs.transforms.buffer import MAX_EDGES
from rfls_ros.tracking.measurements import Transform

# A TFMessage's receive time if it has one, its bytes, and whether it is static and of ROS 1.
RawEdges = tuple[int | None, bytes, bool, bool]

_SET_ASIDE = 1 << 22  # bytes, which is 8 s of 50 frames at 100 Hz
_POSE_BYTES = 56
_NAMES = 16  # where the first edge's frames begin, in CDR and in ROS 1
_SHORT = 256  # bytes, which a message of one edge seldom exceeds
# By CDR's first two bytes: a length, a header up to its frame, and a pose. ROS 1 has a counter.
_LAYOUTS = {b"\0\0": ">I >iII >7d", b"\0\1": "<I <iII <7d", "ros1": "<I <4xIII <7d"}
_READERS = {
    start: [struct.Struct(layout).unpack_from for layout in layouts.split()]
    for start, layouts in _LAYOUTS.items()
}


def transforms_in(raw: RawEdges, wanted: Callable[[str], bool] | None = None) -> list[Transform]:
    """The edges to the `wanted` frames, without leading slashes. ValueError if it is no message."""
    received, data, static, ros1 = raw
    # CDR aligns each number to its size, counted from its fifth byte. ROS 1 packs them.
    at, to_frame, mask4, mask8 = (4, 16, 0, 0) if ros1 else (8, 12, 3, 7)
    edges = []
    try:
        length, header, pose = _READERS["ros1" if ros1 else data[:2]]
        for _ in range(length(data, at - 4)[0]):
            seconds, nanoseconds, size = header(data, at)
            parent = at + to_frame
            at = parent + size + (-size & mask4) + 4
            end = at + length(data, at - 4)[0]
            child, at = _frame(data[at:end]), end + ((4 - end) & mask8) + _POSE_BYTES
            if wanted is None or wanted(child):
                stamp, numbers = seconds * 1_000_000_000 + nanoseconds, pose(data, at - _POSE_BYTES)
                if nanoseconds >= 1_000_000_000:
                    stamp = stamp_of(SimpleNamespace(sec=seconds, nanosec=nanoseconds))
                names = _frame(data[parent : parent + size]), child
                edges.append(Transform(stamp, *names, numbers[:3], numbers[3:], static, received))
        length(data, at - 4)  # the last pose is whole, even if it was not wanted
    except (KeyError, struct.error):
        raise ValueError("a TFMessage could not be decoded") from None
    return edges


@lru_cache(4096)
def _frame(data: bytes) -> str:
    return data.rstrip(b"\0").decode(errors="replace").lstrip("/")


class Edges:
    """Passes the edges on the way up from each frame that is asked for.

    The messages are set aside, so that an edge comes with its recent past once it is needed.
    `refuse` is told of each that cannot be decoded.
    """

    def __init__(self, refuse: Callable[[str], object]) -> None:
        self._refuse = refuse
        self._needed: set[str] = set()  # child frames
        self._aside: deque[RawEdges] = deque()
        self._size = 0
        self._static_parents: dict[str, str] = {}
        self._idle: set[bytes] = set()  # the outlines of messages that had nothing to pass

    def need(self, frame: str) -> list[Transform]:
        """Return what had been set aside, and is on the way up from this frame."""
        passed: list[Transform] = []
        frames = [frame.lstrip("/")]
        for child in frames:
            if child not in self._needed and len(self._needed) < MAX_EDGES:
                self._needed.add(child)
                self._idle.clear()
                name = child.encode(errors="replace")
                past = (transforms_in(raw, child.__eq__) for raw in self._aside if name in raw[1])
                found = [edge for edges in past for edge in edges if edge.stamp != BAD_STAMP]
                frames += [self._static_parents.get(child, child), *(e.parent for e in found)]
                passed += found
        return passed

    def sift(self, raw: RawEdges) -> list[Transform]:
        """Static edges always pass, since they are not sent again.

        A message of one edge differs from its last only in stamp and pose, so the rest of it, its
        outline, tells without decoding that it is still not needed.
        """
        _, data, static, ros1 = raw
        outline = data[: 4 if ros1 else 8] + data[_NAMES:-_POSE_BYTES]
        edges = []
        if static or outline not in self._idle:
            try:
                edges = transforms_in(raw, None if static else self._needed.__contains__)
            except ValueError as error:
                self._refuse(str(error))
                return []
            if not edges and len(data) < _SHORT and len(self._idle) < MAX_EDGES:
                self._idle.add(outline)
        if not static:
            self._aside.append(raw)
            self._size += len(data)
            while self._size > _SET_ASIDE:
                self._size -= len(self._aside.popleft()[1])
        passed = []
        for edge in edges:
            if static and len(self._static_parents) < MAX_EDGES:
                self._static_parents[edge.child] = edge.parent
            if edge.child in self._needed and edge.parent not in self._needed:
                passed += self.need(edge.parent)
            if static or edge.stamp != BAD_STAMP:
                passed.append(edge)
        return passed
