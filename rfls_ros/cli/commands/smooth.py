"""`rfls smooth`: the node's tracking over a recording, without ROS."""

import argparse
import warnings
from contextlib import ExitStack
from itertools import chain
from pathlib import Path

from rfls_ros.analysis.comparison import Comparison, IdentityComparison
from rfls_ros.analysis.plausibility import Plausibility
from rfls_ros.cli.inputs import (
    add_recording_options,
    add_truth_options,
    batches_with_progress,
    files_read,
    open_input,
    read_truth,
)
from rfls_ros.cli.options import (
    add_output_options,
    add_parameter_options,
    positive_number,
    values_from,
)
from rfls_ros.cli.summary import describe
from rfls_ros.errors import InputError
from rfls_ros.parameters.values import Parameters
from rfls_ros.recordings.bags.writing.messages import BagWriter, ScanWriter
from rfls_ros.recordings.output import atomic_output
from rfls_ros.recordings.writer import open_writer, output_format
from rfls_ros.tracking.counters import summary
from rfls_ros.tracking.measurements import Batch
from rfls_ros.tracking.pipeline import Pipeline


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    add_output_options(
        parser, "OUT", ".csv; .tum or .txt; .mcap, .db3, or no extension for a bag folder"
    )
    add_parameter_options(parser)
    parser.add_argument(
        "--auto", action="store_true", help="learn the noise and the timeouts while tracking"
    )
    parser.add_argument(
        "--output-rate",
        type=positive_number,
        metavar="HZ",
        help="write estimates at this steady rate, across gaps too, and not one per measurement",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the result, as .png, .pdf or .svg"
    )
    add_truth_options(parser)
    parser.add_argument(
        "--match-distance",
        type=positive_number,
        default=2.0,
        metavar="M",
        help="with association and a truth, the metres within which a track matches a target "
        "(default: 2)",
    )


def run(arguments: argparse.Namespace) -> None:
    given = values_from(arguments)
    parameters = Parameters(given)
    output_format(arguments.output)
    plausibility, plot = Plausibility(), None
    if arguments.plot:
        from rfls_ros.cli.plots.track import TrackPlot

        plot = TrackPlot(arguments.plot, arguments.output)
    tap = plot.detections if plot and parameters["targets.associate"] else None
    recorded_truth = read_truth(arguments)
    with ExitStack() as stack:
        recording = stack.enter_context(open_input(arguments, parameters))
        strict = "tolerance" in given  # the default is lowered, as in the node
        pipeline = Pipeline(
            parameters, warnings.warn, strict=strict, tap=tap, key_source=recording.key_column
        )
        comparison = _comparison(recorded_truth, pipeline, arguments.match_distance)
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
        scans = steady = None
        if arguments.output_rate:
            from rfls_ros.analysis.resampling import Resampler

            steady = Resampler(pipeline, arguments.output_rate)
        for batch in chain(batches_with_progress(recording, "smoothing"), [None]):
            if isinstance(writer, BagWriter) and pipeline.keyed and batch and batch.has_objects:
                scans = scans or ScanWriter(writer, pipeline)
            track = pipeline.label(pipeline.take_batch(batch))
            for rows in steady.rows(track, recording.progress()) if steady else [track]:
                writer.write(rows)
            if scans:
                scans.write(track)
            plausibility.add(track)
            truths = comparison.add(track, batch) if comparison else (None, None)
            if plot:
                plot.add(track, *truths)
        _check_result(arguments, pipeline, comparison)
        if plot and picture:
            paths = comparison.paths() if isinstance(comparison, IdentityComparison) else []
            plot.save(picture, arguments.recording.name, paths)
    lines = describe(recording, pipeline, plausibility)
    lines += comparison.report() if comparison else []
    lines += [f"{steady.count} rows at {arguments.output_rate:g} Hz"] if steady else []
    lines += [f"wrote {path}" for path in (arguments.output, arguments.plot) if path]
    print("\n".join(lines))


def _comparison(
    truth: Batch | None, pipeline: Pipeline, match_distance: float
) -> Comparison | IdentityComparison | None:
    if truth is None:
        return None
    if pipeline.parameters["targets.associate"]:
        return IdentityComparison(truth, pipeline, match_distance)
    return Comparison(truth, pipeline)


def _check_result(
    arguments: argparse.Namespace,
    pipeline: Pipeline,
    comparison: Comparison | IdentityComparison | None,
) -> None:
    counts = pipeline.counts
    if not counts["estimates"]:
        no_z = counts.get("non_finite") and pipeline.parameters["dimensions"] == 3
        fault = "gives no track" if counts.get("clutter") else "has no usable measurement"
        raise InputError(
            f"{arguments.recording} {fault}: {'; '.join(summary(counts))}"
            + ("; if it has no z, set dimensions to 2" if no_z else "")
        )
    if comparison and not comparison.count:
        raise InputError(
            f"{arguments.truth} covers none of the measurements' stamps: are they on one clock?"
            + (" Do they name their targets alike?" if pipeline.keyed else "")
        )
