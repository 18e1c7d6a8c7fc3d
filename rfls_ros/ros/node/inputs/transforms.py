"""/tf and /tf_static, read in batches, of which the pipeline gets only the edges that it needs."""

from collections import deque
from functools import partial

from rfls_ros.recordings.transforms import Edges, RawEdges
from rfls_ros.ros.messages import message_class
from rfls_ros.ros.node.inputs.inbox import Inbox, LeanNode, keep_all
from rfls_ros.tracking.counters import Counters


class Listener:
    """Its transforms have no receive time: one that is in hand never counts as late."""

    def __init__(self, node: LeanNode, counters: Counters) -> None:
        kind = message_class("TFMessage")
        self._static = Inbox(node, kind, "/tf_static", keep_all(latched=True), raw=True)
        self._moving = Inbox(node, kind, "/tf", keep_all(), counters, raw=True)
        self.edges = Edges(partial(counters.report, "bad_transform"))

    def take(self) -> deque[tuple[int, RawEdges]]:
        """The waiting messages, each after the time of its arrival."""
        static = [(0, (None, data, True, False)) for _, data in self._static.take()]
        moving = [(at, (None, data, False, False)) for at, data in self._moving.take()]
        return deque(static + moving)

    def close(self) -> None:
        self._static.close()
        self._moving.close()
