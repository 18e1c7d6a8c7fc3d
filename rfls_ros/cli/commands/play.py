"""`rfls play`: publish a recording's positions."""

import argparse
import os
import sys
import time
from typing import TYPE_CHECKING

from rfls_ros.cli.inputs import add_recording_options, open_input
from rfls_ros.cli.options import positive_number
from rfls_ros.cli.progress import progress_bar
from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters, sensors_of

if TYPE_CHECKING:
    from rclpy.node import Node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    parser.add_argument(
        "--rate", type=positive_number, default=1.0, metavar="R", help="times the recorded pace"
    )
    parser.add_argument(
        "--delay", type=positive_number, metavar="S", help="further seconds to wait before playing"
    )
    parser.add_argument(
        "--tracker",
        nargs="?",
        const="rfls_tracker",
        metavar="NODE",
        help="publish on the topics that this node reads (default rfls_tracker), and flush it at "
        "the end; otherwise the recorded topic is used",
    )


def run(arguments: argparse.Namespace) -> None:
    from rclpy.node import Node

    from rfls_ros.ros.runtime import ros_session

    if not arguments.recording.exists():  # before any wait for the tracker
        raise InputError(f"{arguments.recording} does not exist")
    with ros_session(arguments.ros_arguments):
        node = Node(f"rfls_player_{os.getpid()}", start_parameter_services=False)
        try:
            _play(node, arguments)
        finally:
            node.destroy_node()


def _play(node: "Node", arguments: argparse.Namespace) -> None:
    from rfls_ros.ros.playback.client import TrackerClient
    from rfls_ros.ros.playback.player import Player

    tracker = TrackerClient(node, arguments.tracker) if arguments.tracker else None
    if tracker:
        _say(f"asking {tracker.name} for its topics")
    parameters = Parameters(tracker.topics() if tracker else {})
    # Under ros2 launch, it is the launch argument that the user can set.
    option = "topic:=" if tracker and arguments.ros_arguments else "--topic "
    with open_input(arguments, parameters, option) as recording:
        topics = [sensor.topic for sensor in sensors_of(parameters)]
        if tracker:
            topics = [tracker.expand(topic) for topic in topics]
        else:
            topics = [recording.topics[0] or arguments.topic or topics[0]]
        player = Player(node, topics, recording.types, arguments.rate)
        player.wait_for_subscribers(tracker.name if tracker else None, _say)
        time.sleep(arguments.delay or 0)
        _say(f"playing {arguments.recording} on {', '.join(player.topics)}")
        with progress_bar("playing", None, " messages") as bar:
            bar.disable = bool(arguments.ros_arguments)  # a launch log shows only whole lines
            player.play(recording.batches(), bar.update)
        player.wait_until_delivered()
    skipped = f"; skipped {player.skipped} that were unreadable" if player.skipped else ""
    print(f"published {player.sent} messages{skipped}", flush=True)
    if tracker:
        print(f"flushed {tracker.name}: {tracker.flush()}", flush=True)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
