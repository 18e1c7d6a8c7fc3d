"""The TF tree over time, under tf2's rules, without ROS."""

from bisect import bisect_left
from math import hypot
from typing import NamedTuple

from rfls_ros.parameters.definitions import MAX_COORDINATE
from rfls_ros.tracking.inputs.transforms.rotations import Pose, unit
from rfls_ros.tracking.measurements import Transform

KEPT = 10_000_000_000  # nanoseconds behind an edge's newest stamp
MAX_EDGES, MAX_PER_EDGE, MAX_SAMPLES = 10_000, 20_000, 300_000
_REWIND = 1_000_000_000


class MissingLinkError(Exception):
    """Two frames cannot be related at a stamp."""


class _Link(NamedTuple):
    parent: str
    pose: Pose


class _Edge:
    """One child frame's links to its parent, by stamp."""

    def __init__(self, *, static: bool) -> None:
        self.static, self.is_used = static, False
        self.stamps: list[int] = []
        self.links: list[_Link] = []
        self._behind: tuple[int, _Link] | None = None  # the last one, if it may begin a loop

    def add(self, stamp: int, link: _Link) -> None:
        stamps, links = self.stamps, self.links
        behind, self._behind = self._behind, None
        if self.static or not stamps:
            stamps[:], links[:] = [stamp], [link]
        elif stamp > stamps[-1]:
            stamps.append(stamp)
            links.append(link)
        elif behind and behind[0] < stamp < stamps[-1] - _REWIND // 2:  # the bag has looped
            stamps[:], links[:] = [behind[0], stamp], [behind[1], link]
        else:
            if stamp <= stamps[0] and stamp < stamps[-1] - _REWIND:
                self._behind = stamp, link
            if stamps[row := bisect_left(stamps, stamp)] != stamp:
                stamps.insert(row, stamp)
                links.insert(row, link)
            else:
                links[row] = link
        if stamps[0] < stamps[-1] - KEPT or len(stamps) > MAX_PER_EDGE:
            old = max(bisect_left(stamps, stamps[-1] - KEPT), 1)
            del stamps[:old], links[:old]

    def at(self, stamp: int) -> _Link | None:
        """Never extrapolates."""
        self.is_used = True
        if self.static:
            return self.links[0]
        if not self.stamps[0] <= stamp <= self.stamps[-1]:
            return None
        row = bisect_left(self.stamps, stamp)
        if self.stamps[row] == stamp:
            return self.links[row]
        (start, end), (before, after) = (
            self.stamps[row - 1 : row + 1],
            self.links[row - 1 : row + 1],
        )
        if before.parent != after.parent:
            return before
        return _Link(
            before.parent, before.pose.towards(after.pose, (stamp - start) / (end - start))
        )


class TransformBuffer:
    def __init__(self) -> None:
        self._edges: dict[str, _Edge] = {}
        self._samples = 0

    def add(self, transform: Transform) -> bool:
        """Returns whether the transform is valid."""
        parent, child = transform.parent.lstrip("/"), transform.child.lstrip("/")
        rotation, reach = unit(transform.rotation), hypot(*transform.translation)
        if not (parent and child and parent != child and rotation and reach <= MAX_COORDINATE):
            return False
        if len(self._edges) > MAX_EDGES or self._samples > MAX_SAMPLES:
            self._make_room()
        edge = self._edges.get(child)
        self._samples -= len(edge.stamps) if edge else 0
        if edge is None or edge.static != transform.static:
            edge = self._edges[child] = _Edge(static=transform.static)
        edge.add(transform.stamp, _Link(parent, Pose(transform.translation, rotation)))
        self._samples += len(edge.stamps)
        return True

    def lookup(self, target: str, source: str, stamp: int) -> Pose:
        """The pose that takes points of `source` into `target`.

        Each edge is interpolated by itself. Those above the common ancestor need no data.
        """
        up = self._ancestors(source, stamp, {target: Pose()})
        down = self._ancestors(target, stamp, up)
        common = next(reversed(down))
        if common not in up:
            raise self._missing(source, target, stamp, next(reversed(up)), common)
        return up[common] if common == target else down[common].inverse().after(up[common])

    def _ancestors(self, frame: str, stamp: int, until: dict[str, Pose]) -> dict[str, Pose]:
        """The frame's pose in itself and in each frame above it, up to one of `until`."""
        poses = {frame: (pose := Pose())}
        while frame not in until and (edge := self._edges.get(frame)) and (link := edge.at(stamp)):
            if (frame := link.parent) in poses:  # a cycle
                break
            poses[frame] = pose = link.pose.after(pose)
        return poses

    def _missing(self, source: str, target: str, stamp: int, *tops: str) -> MissingLinkError:
        """`tops` are the frames at which the ways up from the two ended."""
        ways = [self._way_up(top) for top in tops]
        if not set(ways[0]) & set(ways[1]):
            roots = [f"{way[-1]!r:.80}" for way in ways]
            return MissingLinkError(
                f"nothing links {roots[0]} and {roots[1]} so far, so {source!r:.80} cannot be "
                f"brought into {target!r:.80}; if that lasts, publish it on /tf or /tf_static",
            )
        child = tops[tops[0] in ways[1]]
        edge = self._edges[child]
        first, last = ((limit - stamp) / 1e9 for limit in (edge.stamps[0], edge.stamps[-1]))
        advice = "or start /tf sooner" if first > 0 else "or raise transforms.timeout"
        return MissingLinkError(
            f"the link {edge.links[-1].parent!r:.80} → {child!r:.80} is known from {first:+.3f} s "
            f"to {last:+.3f} s of the stamp; check the clocks, {advice}",
        )

    def _way_up(self, frame: str) -> list[str]:
        """By each edge's newest parent, whatever the time."""
        way = {frame: None}
        while frame in self._edges and (frame := self._edges[frame].links[-1].parent) not in way:
            way[frame] = None
        return list(way)

    def _make_room(self) -> None:
        """Drop half of the edges: first those never used, and of those the moving ones."""
        edges = self._edges
        ranked = sorted(edges, key=lambda child: (edges[child].is_used, edges[child].static))
        self._edges = {child: edges[child] for child in ranked[len(ranked) // 2 :]}
        self._samples = sum(len(edge.stamps) for edge in self._edges.values())
