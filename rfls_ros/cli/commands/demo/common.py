"""What the demos do alike."""

import importlib.util
from collections.abc import Callable
from pathlib import Path

from rfls_ros.parameters.file import format_parameter_file
from rfls_ros.parameters.values import Parameters
from rfls_ros.tracking.track import Track

_ABSENT = {
    "rclpy": "ROS 2 is not installed",
    "tf2_msgs": "tf2_msgs is not installed (`make crowd` builds it)",
}


def through_node(
    folder: Path, parameters: Parameters, offline: Track, rate: float
) -> list[tuple[int, str, tuple[float, float]]]:
    """Play the folder's bag to the node, and return each estimate's stamp, key and position.

    Without what the node needs, they are those of `offline`: the same tracker in this process.
    """
    bag, parameter_file = folder / "bag", folder / "params.yaml"
    parameter_file.write_text(format_parameter_file(parameters), encoding="utf-8")
    for package in ("rclpy", "tf2_msgs") if parameters["transforms.enabled"] else ("rclpy",):
        if not importlib.util.find_spec(package):
            print(f"{_ABSENT[package]}, so the node's tracker runs in this process, without DDS.")
            keys, positions = offline.keys or [""] * len(offline), offline.positions.tolist()
            return list(zip(offline.stamps.tolist(), keys, positions, strict=True))
    from rfls_ros.ros.sandbox.replay import replay

    print(f"Playing {bag} over DDS to the tracker node, in its own process...", flush=True)
    return replay(bag, parameter_file, len(offline), rate)


def save_plot(path: Path, plot: Callable[[Path], None]) -> None:
    if importlib.util.find_spec("matplotlib"):
        plot(path)
        print(f"Saved the plot as {path}")
    else:
        print("No plot was saved: that needs matplotlib.")
