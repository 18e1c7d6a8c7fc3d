"""/tf and /tf_static, read in batches, of which the pipeline gets only the edges that it needs."""

import time
from collections import deque
from collections.abc import Iterable
from functools import partial
from math import inf

from rfls_ros.recordings.transforms import Edges
from rfls_ros.ros.messages import message_class
from rfls_ros.ros.node.inputs.inbox import Inbox, LeanNode, keep_all
from rfls_ros.tracking.counters import Counters
from rfls_ros.tracking.inputs.transforms.buffer import KEPT
from rfls_ros.tracking.measurements import Transform

_LEAD = KEPT // 2  # nanoseconds by which a transform's stamp may be ahead of the measurements
_OTHER_CLOCK = 3600 * 10**9  # a lead that is no backlog, and that the warning should show
_HOLD = 5.0  # seconds for those to catch up: Fast DDS may take 3 to send a topic's backlog again


class Listener:
    """Holds back a run of transforms that would push those still needed out of the buffer.

    They have no receive time: one that is in hand never counts as late.
    """

    def __init__(self, node: LeanNode, counters: Counters) -> None:
        kind = message_class("TFMessage")
        self._static = Inbox(node, kind, "/tf_static", keep_all(latched=True), raw=True)
        self._moving = Inbox(node, kind, "/tf", keep_all(), counters, raw=True)
        self._edges = Edges(partial(counters.report, "bad_transform"))
        self._held: deque[tuple[Transform, float, float]] = deque()  # when it came, and is due
        self.stamp = inf  # of the measurement in hand, or else the last

    def take(self, frames: Iterable[str]) -> list[Transform]:
        """Read what has come for the ways up from these frames, and return the static edges."""
        edges, due = self._edges, time.monotonic() + _HOLD
        static = [
            e for _, data in self._static.take() for e in edges.sift((None, data, True, False))
        ]
        past = [e for e in static if not e.static] + [e for f in frames for e in edges.need(f)]
        self._held += [(edge, inf, due) for edge in sorted(past, key=lambda edge: edge.stamp)]
        for arrival, data in self._moving.take():
            moving = edges.sift((None, data, False, False))
            self._held += [(edge, arrival or inf, due) for edge in moving]
        return [edge for edge in static if edge.static]

    def pop(self, arrived_by: float = inf) -> list[Transform]:
        """The next transform, if it is due. Stamps may go back, so any that is frees the first."""
        held = self._held
        if not held or held[0][1] > arrived_by:
            return []
        is_early = all(_LEAD < edge.stamp - self.stamp < _OTHER_CLOCK for edge, _, _ in held)
        return [] if is_early and time.monotonic() < held[0][2] else [held.popleft()[0]]

    def close(self) -> None:
        self._static.close()
        self._moving.close()
