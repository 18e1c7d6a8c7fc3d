"""Spreading a burst of messages, so that a subscriber with a short queue gets them all."""

from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

PERIOD = 0.004  # seconds between calls of `trickle`
_MOST_AT_ONCE = 4  # two such rounds fit ROS's usual queue of ten
_LONG = 500  # each so many waiting items add one to a round

Item = TypeVar("Item")


class Paced(Generic[Item]):
    """Keeps the order. What flows steadily pushes the queue along, so it cannot grow for good."""

    def __init__(self, send: Callable[[list[Item]], None]) -> None:
        self._send = send
        self._queue: deque[Item] = deque()

    def __len__(self) -> int:
        return len(self._queue)

    def put(self, items: list[Item], steady: int) -> None:
        """`steady` is how many would have come without a flush: as many are sent at once."""
        if self._queue or len(items) > steady:
            self._queue.extend(items)
            items = self._pop(steady)
        if items:
            self._send(items)

    def trickle(self, rounds_left: int | None = None) -> None:
        """Send a few; more, if that is needed to finish in so many rounds."""
        count = min(1 + len(self._queue) // _LONG, _MOST_AT_ONCE)
        self.put([], max(count, -(-len(self._queue) // rounds_left) if rounds_left else 0))

    def _pop(self, count: int) -> list[Item]:
        return [self._queue.popleft() for _ in range(min(count, len(self._queue)))]
