"""`rfls simulate`: a seeded draw from the least favorable model, with its truth."""

import argparse

from rfls_ros.analysis.scoring import rmse
from rfls_ros.analysis.simulation import simulate
from rfls_ros.cli.options import (
    add_model_options,
    add_output_options,
    numeric_parameters_from,
    positive_integer,
)
from rfls_ros.recordings.output import check_output
from rfls_ros.recordings.writer import output_format, write_measurements
from rfls_ros.tracking.measurements import DEFAULT_FRAME


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output_options(
        parser, "OUT", "a bag with /position and /truth, or NAME.csv with NAME_truth.csv beside it"
    )
    add_model_options(parser)
    parser.add_argument(
        "--samples",
        type=positive_integer,
        default=1000,
        metavar="N",
        help="how many (default: %(default)s)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="of the draw (default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> None:
    parameters, output = numeric_parameters_from(arguments), arguments.output
    files = {output: ["position", "truth"]}
    if output_format(output) != "bag":
        files = {output: ["position"], output.with_stem(f"{output.stem}_truth"): ["truth"]}
    inputs = [arguments.params] if arguments.params else []
    for path in files:
        check_output(path, force=arguments.force, inputs=inputs)

    drawn = simulate(parameters, 1 / arguments.rate, arguments.samples, arguments.seed)
    series = {"position": drawn.measurements, "truth": drawn.truth}
    for path, topics in files.items():
        write_measurements(
            path,
            {topic: (drawn.stamps, series[topic]) for topic in topics},
            frame=parameters["frame"] or DEFAULT_FRAME,
            force=arguments.force,
        )
        print(f"wrote {arguments.samples} samples of {' and '.join(topics)} to {path}")
    error = rmse(drawn.measurements, drawn.truth)
    print(f"the measurements are {error:.4g} m RMS from the truth")
