"""The recording and the truth that a subcommand reads."""

import argparse
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from rfls_ros.cli.options import overrides_from, positive_number
from rfls_ros.cli.progress import progress_bar
from rfls_ros.errors import InputError
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.parameters.values import Parameters, sensors_of
from rfls_ros.recordings.bags.files import is_bag
from rfls_ros.recordings.reader import Recording, TopicError, open_recording, read_all
from rfls_ros.recordings.recording import TOPIC_OPTION, ChoiceError, OptionError
from rfls_ros.recordings.tables.dates import DATE_ORDERS
from rfls_ros.recordings.tables.names import LENGTHS
from rfls_ros.recordings.tables.stamps import TIME_UNITS
from rfls_ros.recordings.tables.table import TableOptions
from rfls_ros.tracking.measurements import Batch

_TIME_OPTIONS = {"time_unit", "sample_rate", "date_order"}


def add_recording_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        type=Path,
        metavar="RECORDING",
        help="a ROS 2 or ROS 1 bag, a table such as CSV or TUM, or a GPS or motion capture log",
    )
    parser.add_argument(
        "--topic", metavar="T", help="the position topic or body, if there are several"
    )
    tables = parser.add_argument_group("what a table may leave open")
    tables.add_argument(
        "--columns",
        type=_column_list,
        metavar="TIME,X,Y[,Z]",
        help="its columns, by name or by number from 1",
    )
    tables.add_argument("--time-unit", choices=TIME_UNITS, help="the unit of its times")
    tables.add_argument(
        "--length-unit", choices=[*filter(None, LENGTHS)], help="the unit of its positions"
    )
    tables.add_argument(
        "--sample-rate",
        type=positive_number,
        metavar="HZ",
        help="frames a second, if it has no times",
    )
    tables.add_argument(
        "--date-order", choices=DATE_ORDERS, help="how to read a date like 01/02/2024"
    )


def add_truth_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--truth", type=Path, metavar="FILE", help="a recording of the true path")
    parser.add_argument("--truth-topic", metavar="T", help="its topic, if there are several")


@contextmanager
def open_input(arguments: argparse.Namespace, parameters: Parameters) -> Iterator[Recording]:
    """Open the recording on the parameters' topics; `--topic` replaces the first of them."""
    sensors = sensors_of(parameters)
    first, *others = (sensor.topic for sensor in sensors)
    settled: dict[str, Any] = {
        name: getattr(arguments, name, None) for name in TableOptions._fields
    }
    if getattr(arguments, "truth", None) and is_bag(arguments.recording):
        settled |= dict.fromkeys(_TIME_OPTIONS)  # they are meant for the truth
    # A parameter file may list the default axes, but whoever types them means them.
    settled["keeps_axes"] = "overrides" in arguments and "measurement.axes" in overrides_from(
        arguments
    )

    def opened(topic: str | None) -> Recording:
        return stack.enter_context(
            open_recording(arguments.recording, [topic, *others], parameters=parameters, **settled)
        )

    chosen = bool(arguments.topic) or first != DEFINITIONS["measurement.topic"].default
    options = [TOPIC_OPTION, *(f"-p {sensor.prefix}.topic:=" for sensor in sensors[1:])]
    with ExitStack() as stack:
        with _offering(options):
            try:
                recording = opened(arguments.topic or first)
            except TopicError as error:
                # The only topic stands for one that nobody chose, and a plain table for any.
                if error.sensor or (chosen and error.choices):
                    raise
                recording = opened(None)
                if chosen and recording.topics[0]:
                    raise
        yield recording


@contextmanager
def _offering(options: Sequence[str]) -> Iterator[None]:
    """Make a list of topics to choose from name the option that sets that sensor's topic."""
    try:
        yield
    except ChoiceError as error:
        if error.option == TOPIC_OPTION:
            error.option = options[error.sensor]
        raise


def batches_with_progress(recording: Recording, description: str) -> Iterator[Batch]:
    with progress_bar(description, 100, "%") as bar:
        for batch in recording.batches():
            yield batch
            bar.update(int(100 * recording.progress()) - bar.n)


def files_read(arguments: argparse.Namespace, recording: Recording) -> list[Path]:
    """Every input of the command, none of which an output may replace."""
    return [*recording.files, *filter(None, (arguments.params, arguments.truth))]


def read_truth(arguments: argparse.Namespace, **options: Any) -> Batch | None:
    """An option on the times serves the truth too, if that asks for it."""
    if not arguments.truth:
        if arguments.truth_topic:
            raise InputError("--truth-topic needs --truth, which may name the recording itself")
        return None
    read = partial(read_all, arguments.truth, oriented=True, **options)
    try:
        with _offering(["--truth-topic "]):
            with suppress(TopicError):  # the topic that `rfls simulate` writes
                return read(topic=arguments.truth_topic or "truth")
            return read(topic=arguments.truth_topic)
    except OptionError as error:
        for name in error.options:
            if name in _TIME_OPTIONS - options.keys() and (value := getattr(arguments, name)):
                return read_truth(arguments, **options, **{name: value})
        if "columns" not in error.options:
            raise
        advice = "columns and fields do not apply to --truth: name its columns time_s, x, y"
        raise InputError(f"{error} ({advice})") from None


def _column_list(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]
