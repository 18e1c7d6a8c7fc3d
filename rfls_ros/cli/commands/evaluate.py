"""`rfls evaluate`: the table by which to choose the lag and the tolerance."""

import argparse
import math

from rfls_ros.analysis.tradeoff import Tradeoff, tradeoff
from rfls_ros.cli.options import (
    add_model_options,
    numeric_parameters_from,
    positive_integer,
    positive_number,
)
from rfls_ros.cli.progress import progress_bar
from rfls_ros.estimation.worst_case.steady_state import MAX_SETTLING_SAMPLES

_LAGS = (5, 20, 50)
_TOLERANCES = (0.001, 0.005)
_HEADER = """\
                               nominal error    worst-case error          least favorable model
  lag  delay s  tolerance    pos. m  vel. m/s    pos. m  vel. m/s     spends    robust  standard"""
_LEGEND = """\
Errors are RMS distances in the steady state. Tolerance 0 is the standard smoother.
nominal: the model is right.
worst case: the largest error that any model within a KL divergence of {mismatch:g} per sample
  (--mismatch) can cause. The limit is the same in every row, so rows can be compared.
least favorable model: the paper's, built against that row's smoother. Shown are the divergence
  it spends per sample and the total error variance of both smoothers. Compare within a row only."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    parser.add_argument(
        "--lag",
        type=positive_integer,
        action="append",
        metavar="L",
        help=f"may be repeated (default: that of the parameters, and {_listed(_LAGS)})",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        action="append",
        metavar="C",
        help=f"may be repeated (default: that of the parameters, and {_listed(_TOLERANCES)})",
    )
    parser.add_argument(
        "--mismatch",
        type=positive_number,
        default=0.02,
        metavar="KL",
        help="how far the worst case may be from the model, per sample (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> None:
    parameters = numeric_parameters_from(arguments)
    lags = arguments.lag or (parameters["lag"], *_LAGS)
    tolerances = arguments.tolerance or (parameters["tolerance"], *_TOLERANCES)
    settings = [
        parameters.updated({"lag": lag, "tolerance": tolerance})
        for lag in sorted(set(lags))
        for tolerance in sorted({0.0, *tolerances})
    ]
    lines = [_HEADER]
    with progress_bar("evaluating", len(settings), "row") as bar:
        for setting in settings:
            lines.append(_line(tradeoff(setting, 1 / arguments.rate, arguments.mismatch)))
            bar.update()
    print(*lines, "", _LEGEND.format(mismatch=arguments.mismatch), sep="\n")


def _line(row: Tradeoff) -> str:
    setting = f"{row.lag:5} {row.delay:8.4g} {row.tolerance:10g}"
    if row.oscillates:
        return f"{setting}   oscillates: lower the tolerance or the lag"
    if row.errors is None:
        return f"{setting}   does not settle within {MAX_SETTLING_SAMPLES} samples"
    cells = ["-" if math.isnan(value) else f"{value:#.4g}".rstrip(".") for value in row.errors]
    line = setting + " {:>9} {:>9} {:>9} {:>9}".format(*cells[:4])
    return line + (" {:>10} {:>9} {:>9}".format(*cells[4:]) if row.tolerance else "")


def _listed(values: tuple[float, ...]) -> str:
    return ", ".join(map(str, values))
