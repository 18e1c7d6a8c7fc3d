"""`tracker_node`: runs the node until Ctrl-C or SIGTERM, then flushes it.

With `--lifecycle` it is a managed node, which `--autostart` configures and activates.
`--recorded` says that a player feeds it.
"""

import gc
import signal
import sys
import warnings
from typing import Any

from rfls_ros.errors import InputError, missing_package


def main(*, default_executor: bool = False) -> int:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        _run(signals, default_executor)
    except InputError as error:
        print(f"tracker_node: error: {error}", file=sys.stderr)
        return 1
    except ModuleNotFoundError as error:
        print(f"tracker_node: error: {missing_package(error)}", file=sys.stderr)
        return 1
    return 0


def _run(signals: list[int], default_executor: bool) -> None:
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.logging import get_logger

    from rfls_ros.ros.runtime import fastest_executor, ros_session

    def log_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        get_logger("rfls_tracker").warning(str(message))

    warnings.showwarning = log_warning
    with ros_session(sys.argv):
        node = _started_node()
        executor = SingleThreadedExecutor() if default_executor else fastest_executor()
        executor.add_node(node)
        gc.freeze()  # or a full collection would stop the outputs to go through every module
        try:
            while not signals:
                # Without a timeout, the events executor can spin idle and serve nothing.
                executor.spin_once(timeout_sec=0.1)
            node.deactivate()
        finally:
            executor.shutdown()
            node.destroy_node()


def _started_node() -> Any:
    from rfls_ros.ros.node.tracker import TrackerNode

    is_recorded = "--recorded" in sys.argv
    if "--lifecycle" not in sys.argv:
        node = TrackerNode(is_recorded=is_recorded)
        node.configure()
        node.activate()
        return node

    from rfls_ros.ros.node.managed import ManagedTracker

    managed = ManagedTracker(is_recorded=is_recorded)
    if "--autostart" in sys.argv:
        if managed.trigger_configure().name != "SUCCESS":
            raise InputError("the node could not be configured")
        managed.trigger_activate()
    return managed


if __name__ == "__main__":
    sys.exit(main())
