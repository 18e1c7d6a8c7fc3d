"""The entry point: picks the subcommand, and turns a user's mistake into one message."""

import argparse
import importlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from rfls_ros.errors import InputError, missing_package

# Each is a module here with `add_arguments(parser)` and `run(arguments)`, imported only when used.
_COMMANDS = {
    "demo": "track a simulated target with the real node, and plot the result",
    "smooth": "smooth a recording, without ROS",
    "tune": "choose parameters from a recording",
    "play": "publish a recording to a running node",
    "evaluate": "tabulate the nominal and worst-case error of lags and tolerances",
    "simulate": "draw a worst-case recording, with its truth",
    "paper": "run the paper's experiments",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run `rfls` and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    words, for_ros = words[:split], argparse.Namespace(ros_arguments=words[split:])
    if isinstance(sys.stdout, io.TextIOWrapper):  # the locale may lack the ° of a column's name
        sys.stdout.reconfigure(errors="backslashreplace")
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments = _parser(words[0] if words else "").parse_args(words, for_ros)
            arguments.run(arguments)
    except InputError as error:
        return _fail(str(error))
    except ModuleNotFoundError as error:
        return _fail(missing_package(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        print("rfls: interrupted", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


class _Version(argparse.Action):
    """Looks the version up only when it is asked for, as that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:  # type: ignore[override]
        from importlib.metadata import version
        from xml.etree import ElementTree

        manifest = Path(__file__).parents[2] / "package.xml"  # where this runs from its source
        found = ElementTree.parse(manifest).findtext("version") if manifest.is_file() else None
        print(f"rfls {found or version('rfls')}")
        parser.exit()


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rfls", description="Robust fixed-lag smoothing of position measurements."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = importlib.import_module(f"rfls_ros.cli.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"rfls: warning: {message}", file=sys.stderr)


def _fail(message: str) -> int:
    print(f"rfls: error: {message}", file=sys.stderr)
    return 1
