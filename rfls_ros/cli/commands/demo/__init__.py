"""`rfls demo`: simulated data through the real node, scored against its truth and plotted."""

import argparse
import itertools
from pathlib import Path

from rfls_ros.cli.commands.demo import crowd, turns
from rfls_ros.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="a new folder (default rfls_demo)"
    )
    parser.add_argument(
        "--crowd",
        action="store_true",
        help="track people who cross, from a moving robot's unlabelled detections",
    )


def run(arguments: argparse.Namespace) -> None:
    (crowd if arguments.crowd else turns).show(_new_folder(arguments.output))


def _new_folder(given: Path | None) -> Path:
    if given and given.exists() and any(given.iterdir()):
        raise InputError(f"{given} is not empty: name a new folder")
    names = (Path(f"rfls_demo{n if n > 1 else ''}") for n in itertools.count(1))
    folder = given or next(name for name in names if not name.exists())
    folder.mkdir(parents=True, exist_ok=True)
    return folder
