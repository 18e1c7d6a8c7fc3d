"""What the pipeline asks of each step on a measurement's way."""

from abc import ABC, abstractmethod
from typing import Any

from rfls_ros.parameters.values import Parameters


class Stage(ABC):
    """Each method returns what may now go on to the next stage, in order.

    The defaults suit a stage that holds nothing back. Times are receive times, in nanoseconds.
    """

    @property
    def pending(self) -> int:
        """The measurements that have come in and not yet left."""
        return 0

    @abstractmethod
    def push(self, item: Any) -> list[Any]:
        """Take one item from the stage before."""

    def release(self, now: int) -> list[Any]:
        """Give up waiting for what is overdue."""
        return []

    def drain(self) -> list[Any]:
        """Give up all waiting: the input has ended."""
        return []

    def configure(self, parameters: Parameters) -> None:  # noqa: B027
        """Apply the parameters that may change on a running track."""
