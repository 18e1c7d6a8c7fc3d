"""Options that several subcommands share."""

import argparse
import math
from pathlib import Path
from typing import Any

from rfls_ros.parameters.file import load_parameter_file, parse_override
from rfls_ros.parameters.values import Parameters, auto_values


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


def add_force_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace outputs that exist")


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
