"""`rfls paper`: the experiments of Yi and Zorzi's paper, one module each."""

import argparse

from rfls_ros.cli.commands.paper import estimation, timing, tracking
from rfls_ros.cli.commands.paper.report import Report
from rfls_ros.cli.options import add_output_options, positive_integer
from rfls_ros.estimation.arrays import as_count, as_tolerance
from rfls_ros.estimation.worst_case.horizon import as_seed

_EXPERIMENTS = {"tracking": tracking, "estimation": estimation, "timing": timing}
_MAX_TRIALS = 10_000  # of all tolerances together
_MAX_TOLERANCES = 8  # each is a column of the figures


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiments = parser.add_subparsers(dest="experiment", required=True)
    for name, module in _EXPERIMENTS.items():
        command = experiments.add_parser(name, help=module.SUMMARY, description=module.SUMMARY)
        add_output_options(command, "DIR", "folder for the results")
        command.add_argument(
            "--tolerance",
            type=float,
            action="append",
            metavar="C",
            help=f"may be repeated (default: {', '.join(map(str, module.TOLERANCES))})",
        )
        command.add_argument(
            "--trials",
            type=positive_integer,
            default=module.TRIALS,
            metavar="N",
            help="Monte Carlo trials (default: %(default)s)",
        )
        command.add_argument("--seed", type=int, default=0, help="of the draws (default: 0)")
        option, lag, what = module.LAG
        command.add_argument(
            option, type=positive_integer, default=lag, metavar="L", help=f"{what} (default: {lag})"
        )
        if module is estimation:
            estimation.add_arguments(command)


def run(arguments: argparse.Namespace) -> None:
    module = _EXPERIMENTS[arguments.experiment]
    tolerances = list(dict.fromkeys(map(as_tolerance, arguments.tolerance or module.TOLERANCES)))
    as_count("the number of tolerances", len(tolerances), 1, _MAX_TOLERANCES)
    as_count("--trials", arguments.trials, 1, _MAX_TRIALS // len(tolerances))
    as_seed(arguments.seed)
    report = Report(arguments.output, arguments.experiment, module.FILES, force=arguments.force)
    module.run(tolerances, arguments, report)
    report.save()
