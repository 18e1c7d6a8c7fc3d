"""`rfls smooth`: the node's tracking over a recording, without ROS."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from rfls_ros.analysis.comparison import Comparison
from rfls_ros.cli.inputs import (
    add_recording_options,
    add_truth_options,
    batches_with_progress,
    files_read,
    open_input,
    read_truth,
)
from rfls_ros.cli.options import add_force_option, add_parameter_options, parameters_from
from rfls_ros.errors import InputError
from rfls_ros.recordings.output import atomic_output
from rfls_ros.recordings.reader import Recording
from rfls_ros.recordings.writer import open_writer, output_format
from rfls_ros.tracking.bulk import take_batch
from rfls_ros.tracking.counters import summary
from rfls_ros.tracking.health import misfit_advice
from rfls_ros.tracking.pipeline import Pipeline
from rfls_ros.tracking.track import Track


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help=".csv; .tum or .txt; .mcap, .db3, or no extension for a bag folder",
    )
    add_parameter_options(parser)
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the result, as .png, .pdf or .svg"
    )
    add_truth_options(parser)
    add_force_option(parser)


def run(arguments: argparse.Namespace) -> None:
    parameters = parameters_from(arguments)
    output_format(arguments.output)
    pipeline = Pipeline(parameters, warnings.warn, strict=True)
    plot = None
    if arguments.plot:
        from rfls_ros.cli.plots.track import TrackPlot

        plot = TrackPlot(arguments.plot, arguments.output)
    recorded_truth = read_truth(arguments)
    comparison = None if recorded_truth is None else Comparison(recorded_truth, pipeline)
    with ExitStack() as stack:
        recording = stack.enter_context(open_input(arguments, parameters))
        guarded = {"force": arguments.force, "inputs": files_read(arguments, recording)}
        picture = stack.enter_context(atomic_output(arguments.plot, **guarded)) if plot else None
        writer = stack.enter_context(
            open_writer(
                arguments.output,
                order=parameters["model.order"],
                dimensions=parameters["dimensions"],
                child_frame=parameters["outputs.child_frame"],
                **guarded,
            )
        )
        for track in _tracks(recording, pipeline, comparison):
            writer.write(track)
            truth = comparison.score(track) if comparison else None
            if plot:
                plot.add(track, truth)
        _check_result(arguments, pipeline, comparison)
        if plot and picture:
            plot.save(picture, arguments.recording.name)
    _report(arguments, recording, pipeline, comparison)


def _tracks(
    recording: Recording, pipeline: Pipeline, comparison: Comparison | None
) -> Iterator[Track]:
    for batch in batches_with_progress(recording, "smoothing"):
        yield pipeline.label(take_batch(pipeline, batch))
        if comparison:
            comparison.take(batch)
    yield pipeline.label(pipeline.gather(pipeline.flush()))
    if comparison:
        comparison.finish()


def _check_result(
    arguments: argparse.Namespace, pipeline: Pipeline, comparison: Comparison | None
) -> None:
    counts = pipeline.counts
    if not counts["estimates"]:
        no_z = counts.get("non_finite") and pipeline.parameters["dimensions"] == 3
        raise InputError(
            f"{arguments.recording} has no usable measurement: {'; '.join(summary(counts))}"
            + ("; if it has no z, set dimensions to 2" if no_z else "")
        )
    if comparison and not comparison.raw.count:
        raise InputError(
            f"{arguments.truth} covers none of the measurements' stamps: are they on one clock?"
        )


def _report(
    arguments: argparse.Namespace,
    recording: Recording,
    pipeline: Pipeline,
    comparison: Comparison | None,
) -> None:
    counters = pipeline.counters
    lines = [f"topic {topic}" for topic in recording.topics if topic] + summary(pipeline.counts)
    if pipeline.local_frame:
        lines.append(f"GPS origin: {pipeline.local_frame}")
    if pipeline.uses_message_covariance:
        lines.append("the messages' covariance was used in place of the configured variance")
    if counters.innovations:
        advice = misfit_advice(
            pipeline, counters.misfit / counters.innovations, counters.innovations
        )
        lines += [f"note: {advice}"] if advice else []
    if comparison:
        lines.append(f"RMSE in metres, over the {comparison.raw.count} estimates with a truth:")
        errors = zip(("raw", "standard", "robust"), comparison.errors, strict=True)
        lines += [f"  {name:9}{error.value:#.4g}" for name, error in errors]
    lines += [f"wrote {path}" for path in (arguments.output, arguments.plot) if path]
    print("\n".join(lines))
