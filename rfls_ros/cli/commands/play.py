"""`rfls play`: publish a recording's positions."""

import argparse
import os
import re
import sys
import time
from typing import TYPE_CHECKING

from rfls_ros.cli.inputs import add_recording_options, open_input
from rfls_ros.cli.options import add_parameter_options, parameters_from, positive_number
from rfls_ros.cli.progress import progress_bar
from rfls_ros.errors import InputError
from rfls_ros.parameters.values import sensors_of
from rfls_ros.recordings.recording import TOPIC_OPTION, ChoiceError

if TYPE_CHECKING:
    from rclpy.node import Node

_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    add_parameter_options(parser)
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
        help="take the topics and other parameters of this node (default rfls_tracker), and flush "
        "it at the end; otherwise the recorded topic is used",
    )


def run(arguments: argparse.Namespace) -> None:
    from rclpy.node import Node

    from rfls_ros.ros.runtime import ros_session

    if not arguments.recording.exists():  # before any wait for the tracker
        raise InputError(f"{arguments.recording} does not exist")
    if arguments.tracker and (arguments.params or arguments.overrides):
        raise InputError("--tracker takes the node's own parameters: leave out --params and -p")
    with ros_session(arguments.ros_arguments):
        node = Node(f"rfls_player_{os.getpid()}", start_parameter_services=False)
        try:
            _play(node, arguments)
        except ChoiceError as error:
            if arguments.tracker and arguments.ros_arguments:  # as under ros2 launch
                error.option = error.option.replace(TOPIC_OPTION, "topic:=").removeprefix("-p ")
            raise
        finally:
            node.destroy_node()


def _play(node: "Node", arguments: argparse.Namespace) -> None:
    from rfls_ros.ros.playback.client import TrackerClient
    from rfls_ros.ros.playback.player import Player
    from rfls_ros.ros.playback.script import Script

    tracker = TrackerClient(node, arguments.tracker) if arguments.tracker else None
    if tracker:
        _say(f"asking {tracker.name} for its parameters")
    parameters = tracker.parameters() if tracker else parameters_from(arguments)
    with open_input(arguments, parameters) as recording:
        topics = [sensor.topic for sensor in sensors_of(parameters)]
        if tracker:
            topics = [tracker.expand(topic) for topic in topics]
        else:
            if arguments.topic and not recording.topics[0]:
                topics[0] = arguments.topic
            # A table may have no topics, or names that no topic can have, such as `Body 1`.
            pairs = zip(recording.topics, topics, strict=True)
            topics = [own if _TOPIC.fullmatch(own) else other for own, other in pairs]
        script = Script(recording, parameters)
        player = Player(node, script, topics, arguments.rate)
        player.wait_for_subscribers(tracker.name if tracker else None, _say)
        time.sleep(arguments.delay or 0)
        _say(f"playing {arguments.recording} on {', '.join(dict.fromkeys(player.topics))}")
        with progress_bar("playing", None, " messages") as bar:
            bar.disable = bool(arguments.ros_arguments)  # a launch log shows only whole lines
            player.play(bar.update)
        player.wait_until_delivered()
        _say("\n".join(recording.notes))
    skipped = f"; skipped {script.skipped} that were unreadable" if script.skipped else ""
    print(f"published {player.sent} messages{skipped}", flush=True)
    if tracker:
        print(f"flushed {tracker.name}: {tracker.flush()}", flush=True)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
