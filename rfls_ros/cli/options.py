"""Options that several subcommands share."""

import argparse
import math
import warnings
from pathlib import Path
from typing import Any

from rfls_ros.parameters.file import literal, load_parameter_file, load_stand_ins, parse_override
from rfls_ros.parameters.values import Parameters, auto_values, learnt_names


def add_parameter_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--params", type=Path, metavar="FILE", help="a ROS parameter file")
    parser.add_argument(
        "-p",
        dest="overrides",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="set one parameter, over the file's value; may be repeated",
    )


def overrides_from(arguments: argparse.Namespace) -> dict[str, Any]:
    return dict(parse_override(text) for text in arguments.overrides)


def values_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """What the user has set: by the file, by `--auto` over that, and by `-p` over both."""
    in_file = load_parameter_file(arguments.params) if arguments.params else {}
    overrides = overrides_from(arguments)
    if getattr(arguments, "auto", False):
        in_file |= auto_values(Parameters(in_file | overrides))
    return in_file | overrides


def parameters_from(arguments: argparse.Namespace) -> Parameters:
    return Parameters(values_from(arguments))


def numeric_parameters_from(arguments: argparse.Namespace) -> Parameters:
    """Where `rfls tune` wrote `auto`, take the best number that it found."""
    parameters, overrides = parameters_from(arguments), overrides_from(arguments)
    stand_ins = load_stand_ins(arguments.params) if arguments.params else {}
    names = [name for name in learnt_names(parameters) if name in stand_ins.keys() - overrides]
    for name in names:
        warnings.warn(
            f"{name} is auto, so the tuned {literal(stand_ins[name])} is used", stacklevel=2
        )
    return parameters.updated({name: stand_ins[name] for name in names})


def add_output_options(parser: argparse.ArgumentParser, metavar: str, what: str) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar=metavar, help=what)
    parser.add_argument("--force", action="store_true", help="replace outputs that exist")


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """What `numeric_parameters_from` reads, and the rate of a sensor that has no recording."""
    add_parameter_options(parser)
    parser.add_argument(
        "--rate", type=positive_number, required=True, metavar="HZ", help="measurements a second"
    )


def positive_number(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")


def positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)
