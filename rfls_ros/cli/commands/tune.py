"""`rfls tune`: from a recording to a parameter file."""

import argparse
import warnings
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

from rfls_ros.analysis.tuning.api import DEFAULT_DELAY, Tuning
from rfls_ros.analysis.tuning.tuner import check_request, tune_batch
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
    overrides_from,
    parameters_from,
)
from rfls_ros.cli.progress import progress_bar
from rfls_ros.parameters.file import format_parameter_file, literal, stand_in_comment
from rfls_ros.parameters.kinds import AUTO
from rfls_ros.parameters.values import Parameters, learnt_names
from rfls_ros.recordings.output import atomic_output
from rfls_ros.tracking.measurements import join_batches

_CHOICES = (
    "model.maneuver_variance",
    "measurement.variance",
    "measurement.drift_variance",
    "tolerance",
    "lag",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    add_output_options(parser, "PARAMS.yaml", "the file to write")
    add_parameter_options(parser)
    add_truth_options(parser)
    parser.add_argument(
        "--max-delay",
        type=float,
        metavar="S",
        help=f"the most seconds by which the output may be late (default: {DEFAULT_DELAY:g}, or "
        "the starting lag's delay if that is longer)",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw before and after, as .png or .pdf"
    )
    parser.epilog = "Values given with -p stay fixed. Those of --params are only the start."


def run(arguments: argparse.Namespace) -> None:
    start, fixed = parameters_from(arguments), overrides_from(arguments)
    check_request(start, arguments.max_delay)
    if plot := arguments.plot:
        from rfls_ros.cli.plots.common import check_plot_path
        from rfls_ros.cli.plots.tuning import save_plot

        check_plot_path(plot, arguments.output)
    with ExitStack() as stack:
        recording = stack.enter_context(open_input(arguments, start))
        guarded = {"force": arguments.force, "inputs": files_read(arguments, recording)}
        draft = stack.enter_context(atomic_output(arguments.output, **guarded))
        picture = stack.enter_context(atomic_output(plot, **guarded)) if plot else None
        truth = read_truth(arguments)
        batch = join_batches(list(batches_with_progress(recording, "reading")))
        if recording.topics[0]:
            start = start.updated({"measurement.topic": recording.topics[0]})
        with progress_bar("tuning", None, " trials") as bar:
            options = {"truth": truth, "max_delay": arguments.max_delay}
            numbers = tune_batch(
                batch, start, fixed, **options, warn=warnings.warn, step=bar.update
            )
        tuning = numbers.with_auto or numbers
        notes, scores = _notes(start, numbers, fixed), _scores(arguments, numbers)
        header = [f"Tuned by rfls tune on {arguments.recording.name}.", *scores]
        learnt = learnt_names(tuning.parameters) if numbers.with_auto else []
        header += [stand_in_comment(name, numbers.parameters[name]) for name in learnt]
        draft.write_text(format_parameter_file(tuning.parameters, header, notes), "utf-8")
        if picture:
            save_plot(picture, batch, truth, start, tuning.parameters)
    lines = [*recording.notes]
    lines += [f"{name}: {literal(tuning.parameters[name])}  # {notes[name]}" for name in notes]
    lines += [*scores, *(f"wrote {path}" for path in (arguments.output, arguments.plot) if path)]
    print("\n".join(lines))


def _notes(start: Parameters, numbers: Tuning, fixed: Collection[str]) -> dict[str, str]:
    """A remark on each value that was open to choice, or that changed."""
    tuning = numbers.with_auto or numbers
    changed = [name for name in start if tuning.parameters[name] != start[name]]
    notes = {name: "Fixed with -p." if name in fixed else "Tuned: kept." for name in _CHOICES}
    notes |= {name: f"Tuned: was {literal(start[name])}." for name in changed}
    for name in learnt_names(tuning.parameters):
        if name not in fixed:
            notes[name] = "Tuned: better learnt while tracking"
            notes[name] += (
                f"; the best number was {literal(numbers.parameters[name])}."
                if numbers.with_auto
                else "."
            )
    notes["lag"] += f" The delay is {tuning.delay:.3g} s."
    if tuning.uses_message_covariance and tuning.parameters["measurement.variance"] != AUTO:
        notes["measurement.variance"] += " The messages' own covariance is used instead."
    if tuning.inside is None and "measurement.drift_variance" not in fixed:
        notes["measurement.drift_variance"] += " A guess: only --truth can measure it."
    return notes


def _scores(arguments: argparse.Namespace, numbers: Tuning) -> list[str]:
    title = (
        "RMSE in metres:" if arguments.truth else "Estimated RMSE in metres, without slow drift:"
    )
    tuning = numbers.with_auto or numbers
    before = "given" if arguments.params or arguments.overrides else "defaults"
    scores = {"raw": tuning.raw_score, before: tuning.default_score}
    scores |= {"numbers": numbers.score} if numbers.with_auto else {}
    scores["tuned"] = tuning.score
    lines = [title, *(f"  {name:9}{score:#.4g}" for name, score in scores.items())]
    if tuning.inside is not None:
        lines.append(
            f"the truth is inside the 95% ellipse for {tuning.inside:.1%} of the estimates"
        )
    return lines
