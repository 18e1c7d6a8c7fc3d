"""`tracker_node`: runs the node until Ctrl-C or SIGTERM, then flushes it."""

import signal
import sys
import warnings
from typing import Any

from rfls_ros.errors import InputError, missing_package


def main() -> int:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        _run(signals)
    except InputError as error:
        print(f"tracker_node: error: {error}", file=sys.stderr)
        return 1
    except ModuleNotFoundError as error:
        print(f"tracker_node: error: {missing_package(error)}", file=sys.stderr)
        return 1
    return 0


def _run(signals: list[int]) -> None:
    from rclpy.logging import get_logger

    from rfls_ros.ros.node.tracker import TrackerNode
    from rfls_ros.ros.runtime import fastest_executor, ros_session

    def log_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        get_logger("rfls_tracker").warning(str(message))

    warnings.showwarning = log_warning
    with ros_session(sys.argv):
        node, executor = TrackerNode(), fastest_executor()
        executor.add_node(node)
        try:
            while not signals:
                # Without a timeout, the events executor can spin idle and serve nothing.
                executor.spin_once(timeout_sec=0.1)
            node.finish()
        finally:
            executor.shutdown()
            node.destroy_node()


if __name__ == "__main__":
    sys.exit(main())
